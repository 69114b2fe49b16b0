#include "treeten/table.hpp"
#include "treeten/threads.hpp"

#include "long_calls.hpp"
#include "stored.hpp"

namespace treeten::python {
namespace {

void bind_errors(nb::module_& module) {
  const nb::exception<Error> error(module, "Error");
  error.attr("__doc__") = "The base of treeten's exceptions.";
  nb::exception<InputError>(module, "InputError",
                            nb::make_tuple(error, nb::handle(PyExc_ValueError)))
      .attr("__doc__") = "An argument or a file is wrong.";
  nb::exception<ComputationError>(module, "ComputationError",
                                  nb::make_tuple(error, nb::handle(PyExc_RuntimeError)))
      .attr("__doc__") = "A computation diverged, met NaN or could not write.";
  nb::exception<Cancelled>(module, "Cancelled", error).attr("__doc__") =
      "A progress function returned False.";
}

void bind_files(nb::module_& module) {
  module.def(
      "load",
      [](const std::filesystem::path& path) {
        return without_gil(
            [&]() -> std::variant<TreeFunction, Density, TreeNetwork, NetworkOperator> {
              detail::AnyModel any = detail::load_any_model(path);
              if (auto* u = std::get_if<TreeNetwork>(&any)) return std::move(*u);
              if (auto* h = std::get_if<NetworkOperator>(&any)) return std::move(*h);
              auto& model = std::get<StoredModel>(any);
              if (model.kind == ModelKind::density) return Density(model.function);
              return std::move(model.function);
            });
      },
      // A union would fail the type check of each program that knows what it has saved.
      "path"_a, nb::sig("def load(path: str | os.PathLike) -> typing.Any"),
      "Reads a function, a density, a network or an operator. A damaged file is refused with the "
      "cause.");
  module.def(
      "read_table",
      [](const std::filesystem::path& path) {
        Table table = without_gil([&] { return read_table(path); });
        return std::pair(std::move(table.columns), std::move(table.values));
      },
      "path"_a, "The column names and the numbers of a table, read as the command reads it.");
}

}  // namespace
}  // namespace treeten::python

NB_MODULE(_core, module) {
  using namespace treeten::python;
  // A problem's callables often refer back to it through their module, until the process ends.
  nb::set_leak_warnings(false);
  module.attr("version") = TREETEN_VERSION;
  module.def("set_thread_count", &treeten::set_thread_count, "count"_a,
             "Sets how many threads treeten uses; 0 means all cores. Results do not depend on it.");
  module.def("thread_count", &treeten::thread_count, "How many threads treeten uses.");
  end_calls_at_exit();
  bind_errors(module);
  bind_trees(module);
  bind_functions(module);
  bind_contraction(module);
  bind_sites(module);
  bind_tensors(module);
  bind_networks(module);
  bind_network_solvers(module);
  bind_sweep(module);
  bind_grid(module);
  bind_learning(module);
  bind_densities(module);
  bind_files(module);
  bind_control_problem(module);
  bind_control(module);
  bind_markov_operator(module);
}
