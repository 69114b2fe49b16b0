#include "control_problem.hpp"

#include <fmt/format.h>

#include "treeten/detail/problem_text.hpp"

#include "callable_model.hpp"
#include "frames.hpp"

namespace treeten::python {
namespace {

using Pickle = std::pair<std::string, std::vector<Path>>;
using Settings = std::map<std::string, std::variant<double, std::string>>;

ControlProblem read_problem(const Path& path, const std::vector<Path>& plugins,
                            const Settings& parameters) {
  Registry models = models_for(std::nullopt, plugins);
  hjb::NamedFormulas settings;
  for (const auto& [name, value] : parameters)
    settings.emplace_back(
        name, std::visit([](const auto& each) { return fmt::format("{}", each); }, value));
  return {hjb::read_problem_file(path, models, settings).self_contained_text, std::move(models),
          plugins};
}

/// A wrong derivative would give a poor policy and no error.
void require_right_derivatives(const Callables& given, const hjb::Problem& problem) {
  if (!given.drift_jacobians && !given.running_cost_gradients && !given.terminal_gradient) return;
  detail::require(given.drift_jacobians && given.running_cost_gradients &&
                      given.terminal_gradient.has_value() == given.terminal_cost.has_value(),
                  "give all of drift_jacobians, running_cost_gradients and, with a terminal_cost, "
                  "terminal_gradient");
  detail::require(given.drift && given.running_cost && !given.diffusion && !given.noise &&
                      !given.stop && !given.exercise && given.chains.empty(),
                  "derivatives serve only with a drift, a running_cost and constant noise, and "
                  "with no stop, exercise or chain; remove them");
  const auto ends = [](const hjb::Box& box) {
    std::vector<Ends> all;
    for (const Interval& each : box) all.emplace_back(each.low, each.high);
    return all;
  };
  const auto require_right = support("require_derivatives");
  const std::vector<std::vector<Ends>> boxes{ends(problem.state_box), ends(problem.action_box)};
  const double time = problem.step_length() / 3;
  require_right("drift_jacobians", given.drift, given.drift_jacobians, boxes, time);
  require_right("running_cost_gradients", given.running_cost, given.running_cost_gradients, boxes,
                time);
  if (given.terminal_cost)
    require_right("terminal_gradient", given.terminal_cost, given.terminal_gradient,
                  decltype(boxes){boxes[0]});
}

/// Such as {"demand": {"poisson": 5}}. Their order matters, so they stay dictionaries.
using Tables = nb::typed<nb::dict, std::string, nb::typed<nb::dict, std::string, nb::any>>;

std::vector<JumpCallables> jump_callables(
    const std::vector<std::map<std::string, nb::callable>>& given) {
  std::vector<JumpCallables> jumps;
  for (const auto& parts : given) {
    const auto part = [&](const char* key) {
      return parts.contains(key) ? std::optional(nb::borrow<OfShocks>(parts.at(key)))
                                 : std::nullopt;
    };
    detail::require(
        parts.contains("rate") && parts.size() == 1 + parts.count("to") + parts.count("cost"),
        "each of jumps needs the key 'rate', and may have 'to' and 'cost'");
    jumps.push_back({nb::borrow<Dynamics>(parts.at("rate")), part("to"), part("cost")});
  }
  return jumps;
}

void define_problem(
    ControlProblem* problem, const Variables& states, const std::optional<Variables>& actions,
    std::optional<Dynamics> drift, std::optional<Dynamics> running_cost,
    std::optional<TerminalCost> terminal_cost, std::optional<double> horizon,
    std::optional<Index> steps, std::optional<double> step, const ArrayLike& state_box,
    const std::optional<ArrayLike>& action_box, std::optional<double> beta,
    std::optional<Dynamics> diffusion,
    const std::optional<std::variant<Dynamics, ArrayLike>>& noise, std::optional<double> discount,
    bool maximize, std::optional<OfStates> stop, std::optional<OfStates> stop_cost,
    const std::optional<std::map<std::string, std::string>>& boundaries,
    const std::optional<ArrayLike>& action_values, std::optional<OfStates> action_low,
    std::optional<OfStates> action_high, const std::optional<ArrayLike>& starts,
    const std::optional<ArrayLike>& start_box, std::optional<Derivatives> drift_jacobians,
    std::optional<Derivatives> running_cost_gradients,
    std::optional<TerminalCost> terminal_gradient, std::optional<Step> transition,
    std::optional<double> discount_factor, const std::optional<Tables>& shocks,
    const std::optional<Tables>& chains, const std::optional<Names>& whole,
    const std::vector<std::map<std::string, nb::callable>>& jumps, std::optional<OfStates> exercise,
    std::optional<Dynamics> constraints, bool average) {
  detail::require(transition ? !drift && !running_cost && !diffusion && !noise && jumps.empty()
                             : drift || !jumps.empty(),
                  "give a transition, for discrete time, or else a drift or jumps with any "
                  "running_cost and noise");
  detail::require(!starts || !start_box, "starts and start_box exclude each other; give one");
  detail::require(!terminal_cost || horizon != HUGE_VAL,
                  "with horizon = inf there is no terminal cost; remove terminal_cost");
  detail::require(!stop_cost || stop, "stop_cost is never paid, as there is no stop");
  Callables callables{.states = names_of(states),
                      .actions = actions ? names_of(*actions, "a") : Names(),
                      .chains = chains ? nb::cast<Names>(chains->keys()) : Names(),
                      .drift = std::move(drift),
                      .running_cost = std::move(running_cost),
                      .terminal_cost = std::move(terminal_cost),
                      .diffusion = std::move(diffusion),
                      .stop = std::move(stop),
                      .stop_cost = std::move(stop_cost),
                      .action_low = std::move(action_low),
                      .action_high = std::move(action_high),
                      .drift_jacobians = std::move(drift_jacobians),
                      .running_cost_gradients = std::move(running_cost_gradients),
                      .terminal_gradient = std::move(terminal_gradient),
                      .transition = std::move(transition),
                      .jumps = jump_callables(jumps),
                      .exercise = std::move(exercise),
                      .constraints = std::move(constraints)};
  const nb::object middle = support("middle_state")(state_box, callables.states.size(), chains);
  if (callables.constraints)
    callables.constraint_count = nb::cast<Index>(
        support("constraint_count")(callables.constraints, middle, callables.actions.size()));
  Names all_states = callables.states;
  all_states.insert(all_states.end(), callables.chains.begin(), callables.chains.end());
  const nb::object start_key = starts ? nb::dict() : nb::cast(start_box);
  if (starts) start_key["rows"] = points_in(*starts, "starts", all_states);
  nb::object constant_noise = nb::none();
  if (const auto* function = noise ? std::get_if<Dynamics>(&*noise) : nullptr) {
    callables.noise = *function;
    callables.motions = nb::cast<Index>(support("motion_count")(
        *function, middle, std::pair(callables.states.size(), callables.actions.size())));
  } else if (noise) {
    constant_noise = std::get<ArrayLike>(*noise).object;
  }
  const nb::object keys = support("toml_keys")(
      nb::dict(), "model"_a = "python", "horizon"_a = horizon, "steps"_a = steps, "step"_a = step,
      "beta"_a = beta, "noise"_a = constant_noise, "state_box"_a = state_box,
      "action_box"_a = action_box, "discount"_a = discount,
      "maximize"_a = maximize ? std::optional(true) : std::nullopt, "boundaries"_a = boundaries,
      "action_values"_a = action_values, "starts"_a = start_key,
      "discount_factor"_a = discount_factor, "whole"_a = whole,
      "average"_a = average ? std::optional(true) : std::nullopt);
  const nb::object tables = support("toml_tables")("shocks"_a = shocks, "chains"_a = chains);
  ControlProblem defined{
      .text = "[problem]\n" + nb::cast<std::string>(keys) + nb::cast<std::string>(tables),
      .has_callables = true};
  hjb::add_model(defined.models, "python", "Python callables",
                 {.read = [model = make_model(callables)](const hjb::Section&) { return model; }});
  require_right_derivatives(callables,
                            detail::parse_problem_text(defined.text, {}, defined.models).problem);
  new (problem) ControlProblem(std::move(defined));
}

}  // namespace

void ControlProblem::require_picklable() const {
  if (has_callables)
    throw nb::type_error(
        "a problem from callables cannot be pickled, nor can its solution; use save, and load_run "
        "with the problem");
}

void ControlProblem::require_keys_of(const hjb::Problem& stored) const {
  const hjb::Problem own = detail::parse_problem_text(text, {}, models).problem;
  const auto noise_response = [](const hjb::Problem& problem) {
    Matrix x(1, std::ssize(problem.state_box));
    std::ranges::transform(problem.state_box, x.data(), &Interval::centre);
    Matrix moved = x;
    problem.model->apply_noise(0, x, Matrix::Zero(1, std::ssize(problem.action_box)),
                               RandomStream().normal_matrix(1, problem.model->brownian_motions()),
                               moved);
    return Matrix(moved.array().isFinite().select(moved, 0));
  };
  const auto require_same = [](bool is_same, const char* key) {
    detail::require(is_same, "the run was solved with another {} than this problem has", key);
  };
  require_same(own.horizon == stored.horizon, "horizon");
  require_same(own.step_length() == stored.step_length(), "step");
  require_same(own.state_box == stored.state_box && own.boundaries == stored.boundaries,
               "state_box");
  require_same(own.action_box == stored.action_box && own.action_values == stored.action_values,
               "set of actions");
  require_same(own.discount == stored.discount, "discount");
  require_same(own.average == stored.average, "average");
  require_same(own.whole_states == stored.whole_states && own.whole_actions == stored.whole_actions,
               "whole");
  require_same(own.shocks == stored.shocks, "shock");
  require_same(own.chains == stored.chains, "chain");
  require_same(own.maximize == stored.maximize, "maximize");
  require_same(own.beta == stored.beta && noise_response(own) == noise_response(stored), "noise");
}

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
      .def(
          "__init__", &define_problem, nb::kw_only(), "states"_a, "actions"_a = none,
          "drift"_a = none, "running_cost"_a = none, "terminal_cost"_a = none, "horizon"_a = none,
          "steps"_a = none, "step"_a = none, "state_box"_a, "action_box"_a = none, "beta"_a = none,
          "diffusion"_a = none, "noise"_a = none, "discount"_a = none, "maximize"_a = false,
          "stop"_a = none, "stop_cost"_a = none, "boundaries"_a = none, "action_values"_a = none,
          "action_low"_a = none, "action_high"_a = none, "starts"_a = none, "start_box"_a = none,
          "drift_jacobians"_a = none, "running_cost_gradients"_a = none,
          "terminal_gradient"_a = none, "transition"_a = none, "discount_factor"_a = none,
          "shocks"_a = none, "chains"_a = none, "whole"_a = none, "jumps"_a = nb::tuple(),
          "exercise"_a = none, "constraints"_a = none, "average"_a = false,
          "From batched callables, with `states` and `actions` as names or as their number.\n\n"
          "The arguments mean what the keys of a problem file do. For x of shape (N, d) and a of\n"
          "shape (N, m), drift(t, x, a) and diffusion(t, x, a) return (N, d); running_cost(t, x, "
          "a),\n"
          "terminal_cost(x), stop(t, x) and stop_cost(t, x) return (N,); action_low(t, x) and\n"
          "action_high(t, x) return (N, m). `noise` is a (d, k) array, or noise(t, x, a) returns\n"
          "(N, d, k). They are called from several threads. Give one of `beta`, `diffusion` and\n"
          "`noise`. A box is (low, high), or one such pair per component.\n\n"
          "`starts` has a row per state at which paths begin; `start_box` is a box of them.\n"
          "Derivatives are optional and save time: drift_jacobians(t, x, a) returns (N, d, d) and\n"
          "(N, d, m), running_cost_gradients(t, x, a) returns (N, d) and (N, m), and\n"
          "terminal_gradient(x) returns (N, d). A constant one may leave out N.\n\n"
          "In discrete time, transition(t, x, a, w) returns the next states (N, d) and the costs "
          "(N,);\n"
          "w has a column per shock. `shocks` and `chains` are dictionaries like a file's tables. "
          "The\n"
          "chains are further columns of x, and of no result. exercise(t, x) returns (N,), and\n"
          "constraints(t, x, a) returns (N, c), which must be 0 or less. Each of `jumps` is a "
          "dictionary\n"
          "of rate(t, x, a), to(t, x, a, w), which returns the states after the jump, and cost(t, "
          "x, a, w).")
      .def("__getstate__",
           [](const ControlProblem& problem) {
             problem.require_picklable();
             return Pickle(problem.text, problem.plugins);
           })
      .def("__setstate__",
           [](ControlProblem& problem, const Pickle& state) {
             new (&problem)
                 ControlProblem{state.first, models_for(std::nullopt, state.second), state.second};
           })
      .def_static("read", &read_problem, "path"_a, nb::kw_only(), "plugins"_a = nb::tuple(),
                  "parameters"_a = nb::dict(),
                  "From a problem file, whose model may come from one of the `plugins`.\n\n"
                  "`parameters` gives other values to some of the file's.");
}

}  // namespace treeten::python
