#include "treeten/detail/export_warning.hpp"
#include "treeten/detail/problem_text.hpp"
#include "treeten/hjb/markov_operator.hpp"

#include "control_problem.hpp"
#include "frames.hpp"
#include "long_calls.hpp"

namespace treeten::python {
namespace {

using RowFunction = nb::typed<nb::callable, ArrayLike(Matrix)>;

Matrix called(const RowFunction& function, const char* name, const Matrix& states,
              const Names& columns) {
  const nb::gil_scoped_acquire gil;
  const std::pair shape(states.rows(), std::ssize(columns));
  return ArrayLike{support("shaped")(name, columns, shape, function, Matrix(states))}.matrix(name);
}

void build_operator(hjb::MarkovOperator* built, const ProblemSource& source, Index step) {
  const ControlProblem problem = problem_from(source);
  const hjb::ProblemFile file = detail::parse_problem_text(problem.text, {}, problem.models);
  new (built) hjb::MarkovOperator(without_gil([&] { return hjb::MarkovOperator(file, step); }));
}

Vector expectation(const hjb::MarkovOperator& markov,
                   const std::variant<TreeFunction, RowFunction>& f, const ArrayLike& states,
                   const ArrayLike& actions) {
  const Matrix x = points_in(states, "states", markov.problem().model->states());
  const Matrix a = points_in(actions, "actions", markov.problem().model->actions());
  const BlackBox values = [&](const Matrix& at) -> Vector {
    const auto* function = std::get_if<TreeFunction>(&f);
    return function != nullptr ? (*function)(at)
                               : Vector(called(std::get<RowFunction>(f), "f", at, {"f"}));
  };
  return without_gil([&] { return markov.expectation(values, x, a); });
}

std::pair<Density, double> push(const hjb::MarkovOperator& markov, const Density& density,
                                const std::variant<RowFunction, ArrayLike>& policy, Index paths,
                                std::uint64_t seed, const ProgressChoice& progress) {
  const Names names = markov.problem().model->actions();
  const auto* function = std::get_if<RowFunction>(&policy);
  const Matrix held =
      function != nullptr ? Matrix() : points_in(std::get<ArrayLike>(policy), "policy", names);
  detail::require(function != nullptr || held.rows() == 1,
                  "policy must be one action, or a function of the states");
  const hjb::Feedback feedback = [&](const Matrix& states) -> Matrix {
    if (function == nullptr) return held.replicate(states.rows(), 1);
    return called(*function, "policy", states, names);
  };
  auto [estimate, survival] = with_progress(progress, [&](const ProgressCallback& report) {
    return markov.push(density, feedback, paths, {.seed = seed, .progress = report});
  });
  return {std::move(estimate.density), survival};
}

}  // namespace

void bind_markov_operator(nb::module_& module) {
  using Markov = const hjb::MarkovOperator&;
  nb::class_<hjb::MarkovOperator>(
      module, "MarkovOperator",
      "One step of a problem's dynamics: (P f)(x, a) is the mean of f at the step's end.\n\n"
      "Paths that meet the stop count as zero. Costs and the discount play no part.")
      .def("__init__", &build_operator, "problem"_a, "step"_a = 0,
           "From a `Problem` or a problem file.")
      .def("expectation", &expectation, "f"_a, "states"_a, "actions"_a,
           "P f at each row, for a tree function or a function of an (N, d) array.")
      .def(
          "apply",
          [](Markov markov, const TreeFunction& f, std::uint64_t seed,
             const ProgressChoice& progress) {
            Regression found = with_progress(progress, [&](const ProgressCallback& report) {
              return markov.apply(f, seed, report);
            });
            if (const auto warning = detail::export_warning(found.summary, "call expectation"))
              support("warn")(*warning);
            return std::move(found.function);
          },
          "f"_a, nb::kw_only(), "seed"_a = default_seed, "progress"_a = true,
          "P f as a tree function of the states and then the actions. Warns if that fits poorly.")
      .def("push", &push, "density"_a, "policy"_a, nb::kw_only(), "paths"_a = 100'000,
           "seed"_a = default_seed, "progress"_a = true,
           "The density at the step's end of the paths that go on, and their share.\n\n"
           "`policy` is one action, or a function from (N, d) states to (N, m) actions.")
      .def(
          "save", [](Markov markov, const Path& path) { save(markov, path); }, "path"_a,
          "Writes one file that holds the problem too.")
      .def_prop_ro(
          "step", [](Markov markov) { return markov.step(); }, "The step's number, from 0.");
  module.def(
      "load_markov_operator",
      [](const Path& path, const std::optional<ControlProblem>& problem,
         const std::vector<Path>& plugins) {
        const Registry models = models_for(problem, plugins);
        return without_gil([&] { return hjb::load_markov_operator(path, models); });
      },
      "path"_a, "problem"_a = nb::none(), nb::kw_only(), "plugins"_a = nb::tuple(),
      "Opens a saved operator. One that was built from callables needs their `problem` again.");
}

}  // namespace treeten::python
