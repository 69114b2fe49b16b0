#include "control_problem.hpp"

#include <fmt/format.h>

#include "treeten/detail/problem_text.hpp"

#include "callable_model.hpp"

namespace treeten::python {
namespace {

using Settings = std::map<std::string, std::variant<double, std::string>>;

ControlProblem read_problem(const Path& path, const std::vector<Path>& plugins,
                            const Settings& parameters) {
  Registry models = models_for(std::nullopt, plugins);
  hjb::NamedFormulas settings;
  for (const auto& [name, value] : parameters)
    settings.emplace_back(
        name, std::visit([](const auto& each) { return fmt::format("{}", each); }, value));
  return {hjb::read_problem_file(path, models, settings).self_contained_text, std::move(models)};
}

void define_problem(ControlProblem* problem, const Variables& states, const Variables& actions,
                    Dynamics drift, Dynamics running_cost,
                    std::optional<TerminalCost> terminal_cost, double horizon,
                    std::optional<Index> steps, std::optional<double> step,
                    const ArrayLike& state_box, const std::optional<ArrayLike>& action_box,
                    std::optional<double> beta, std::optional<Dynamics> diffusion,
                    const std::optional<std::variant<Dynamics, ArrayLike>>& noise,
                    std::optional<double> discount, bool maximize, std::optional<OfStates> stop,
                    std::optional<OfStates> stop_cost,
                    const std::optional<std::map<std::string, std::string>>& boundaries,
                    const std::optional<ArrayLike>& action_values,
                    std::optional<OfStates> action_low, std::optional<OfStates> action_high) {
  detail::require(!terminal_cost || horizon != HUGE_VAL,
                  "with horizon = inf there is no terminal cost; remove terminal_cost");
  detail::require(!stop_cost || stop, "stop_cost is never paid, as there is no stop");
  Callables callables{.states = names_of(states),
                      .actions = names_of(actions, "a"),
                      .drift = std::move(drift),
                      .running_cost = std::move(running_cost),
                      .terminal_cost = std::move(terminal_cost),
                      .diffusion = std::move(diffusion),
                      .stop = std::move(stop),
                      .stop_cost = std::move(stop_cost),
                      .action_low = std::move(action_low),
                      .action_high = std::move(action_high)};
  nb::object constant_noise = nb::none();
  if (const auto* function = noise ? std::get_if<Dynamics>(&*noise) : nullptr) {
    callables.noise = *function;
    callables.motions = nb::cast<Index>(support("motion_count")(
        *function, state_box, std::pair(callables.states.size(), callables.actions.size())));
  } else if (noise) {
    constant_noise = std::get<ArrayLike>(*noise).object;
  }
  const nb::object keys = support("toml_keys")(
      nb::dict(), "model"_a = "python", "horizon"_a = horizon, "steps"_a = steps, "step"_a = step,
      "beta"_a = beta, "noise"_a = constant_noise, "state_box"_a = state_box,
      "action_box"_a = action_box, "discount"_a = discount,
      "maximize"_a = maximize ? std::optional(true) : std::nullopt, "boundaries"_a = boundaries,
      "action_values"_a = action_values);
  ControlProblem defined{"[problem]\n" + nb::cast<std::string>(keys)};
  hjb::add_model(
      defined.models, "python", "Python callables",
      {.read = [model = make_model(std::move(callables))](const hjb::Section&) { return model; }});
  detail::parse_problem_text(defined.text, {}, defined.models);
  new (problem) ControlProblem(std::move(defined));
}

}  // namespace

ControlProblem problem_from(const ProblemSource& source) {
  const auto* path = std::get_if<Path>(&source);
  return path != nullptr ? read_problem(*path, {}, {}) : std::get<ControlProblem>(source);
}

Registry models_for(const std::optional<ControlProblem>& problem,
                    const std::vector<Path>& plugins) {
  if (problem) return problem->models;
  Registry models = hjb::built_in_models();
  for (const Path& plugin : plugins) models.load(plugin);
  return models;
}

void bind_control_problem(nb::module_& module) {
  const nb::object none = nb::none();
  nb::class_<ControlProblem>(module, "Problem", "A stochastic control problem.")
      .def("__init__", &define_problem, nb::kw_only(), "states"_a, "actions"_a, "drift"_a,
           "running_cost"_a, "terminal_cost"_a = none, "horizon"_a, "steps"_a = none,
           "step"_a = none, "state_box"_a, "action_box"_a = none, "beta"_a = none,
           "diffusion"_a = none, "noise"_a = none, "discount"_a = none, "maximize"_a = false,
           "stop"_a = none, "stop_cost"_a = none, "boundaries"_a = none, "action_values"_a = none,
           "action_low"_a = none, "action_high"_a = none,
           "From batched callables, with `states` and `actions` as names or as their number.\n\n"
           "The arguments mean what the keys of a problem file do. For x of shape (N, d) and a of\n"
           "shape (N, m), drift(t, x, a) and diffusion(t, x, a) return (N, d); running_cost(t, x, "
           "a),\n"
           "terminal_cost(x), stop(t, x) and stop_cost(t, x) return (N,); action_low(t, x) and\n"
           "action_high(t, x) return (N, m). `noise` is a (d, k) array, or noise(t, x, a) returns\n"
           "(N, d, k). They are called from several threads. Give one of `beta`, `diffusion` and\n"
           "`noise`. A box is (low, high), or one such pair per component.")
      .def_static("read", &read_problem, "path"_a, nb::kw_only(), "plugins"_a = nb::tuple(),
                  "parameters"_a = nb::dict(),
                  "From a problem file, whose model may come from one of the `plugins`.\n\n"
                  "`parameters` gives other values to some of the file's.");
}

}  // namespace treeten::python
