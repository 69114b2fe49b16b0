#include "treeten/detail/export_warning.hpp"
#include "treeten/detail/problem_text.hpp"
#include "treeten/hjb/run_folder.hpp"
#include "treeten/support/files.hpp"

#include "control_problem.hpp"
#include "frames.hpp"
#include "long_calls.hpp"

namespace treeten::python {
namespace {

struct SolvedProblem {
  hjb::ProblemFile file;
  hjb::Solution solution;
  std::optional<hjb::Check> check;

  Matrix states(const ArrayLike& rows) const {
    return points_in(rows, "states", file.problem.model->states());
  }
};

hjb::ExistingRun existing_run(bool resume, bool overwrite) {
  if (resume) return hjb::ExistingRun::resume;
  return overwrite ? hjb::ExistingRun::overwrite : hjb::ExistingRun::refuse;
}

SolvedProblem solve_problem(const ProblemSource& source, const std::optional<Path>& output,
                            bool resume, bool overwrite, const std::optional<TreeChoice>& tree,
                            std::uint64_t seed, const ProgressChoice& progress,
                            const nb::kwargs& solver) {
  detail::require(!(resume && overwrite), "resume and overwrite exclude each other; give one");
  detail::require(output || !resume, "resume needs the folder of the run as output");
  const ControlProblem problem = problem_from(source);
  const nb::object keys =
      support("toml_keys")(solver, "tree"_a = tree ? std::optional(text_of(*tree)) : std::nullopt);
  hjb::ProblemFile file =
      detail::parse_problem_text(problem.text, nb::cast<std::string>(keys), problem.models);
  file.options.seed = seed;
  auto [solution, check] = with_progress(progress, [&](const ProgressCallback& report) {
    hjb::ProblemFile watched = file;
    watched.options.progress = report;
    if (output) return hjb::solve_into(*output, watched, existing_run(resume, overwrite));
    const hjb::Solution solved = hjb::solve(watched.problem, watched.options);
    return hjb::CheckedSolution{solved, hjb::check(solved, seed, report)};
  });
  for (const std::string& warning : check.warnings) support("warn")(warning);
  return {std::move(file), std::move(solution), std::move(check)};
}

SolvedProblem open_run(const Path& folder, const std::optional<ControlProblem>& problem,
                       const std::vector<Path>& plugins) {
  const Registry models = models_for(problem, plugins);
  return without_gil([&] {
    hjb::Run run = hjb::load_run(folder, models);
    hjb::ProblemFile file = hjb::read_problem_file(folder / "problem.toml", models);
    file.options = run.options;
    return SolvedProblem{std::move(file), std::move(run.solution)};
  });
}

template <typename Result>
auto at_states(Result (hjb::Solution::*method)(double, const MatrixView&) const) {
  return [method](const SolvedProblem& solved, double time, const ArrayLike& states) {
    const Matrix rows = solved.states(states);
    return without_gil([&] { return (solved.solution.*method)(time, rows); });
  };
}

auto as_network(Regression (*fit)(const hjb::Stage&, const ProgressCallback&)) {
  return [fit](const SolvedProblem& solved, double time, const ProgressChoice& progress) {
    const hjb::Stage& stage = solved.solution.stages()[solved.solution.moment_of(time).step];
    Regression found =
        with_progress(progress, [&](const ProgressCallback& report) { return fit(stage, report); });
    if (const auto warning = detail::export_warning(found.summary)) support("warn")(*warning);
    return std::move(found.function);
  };
}

void bind_results(nb::module_& module) {
  const auto copy = nb::rv_policy::copy;
  nb::class_<hjb::Estimates>(module, "Estimates", "Monte Carlo means with their standard errors.")
      .def_ro("means", &hjb::Estimates::means, copy, "One per state.")
      .def_ro("errors", &hjb::Estimates::errors, copy, "One per state.");
  nb::class_<hjb::Simulation>(module, "Simulation", "Costs on fresh paths.")
      .def_ro("policy_cost", &hjb::Simulation::policy_cost, "The cost of following the policy.")
      .def_ro("idle_cost", &hjb::Simulation::idle_cost,
              "The cost with no control, under the same noise.")
      .def_ro("predicted_values", &hjb::Simulation::predicted_values, copy,
              "The value at each state.");
  nb::class_<hjb::Check>(module, "Check",
                         "How a solution fares on fresh paths. Print it for the figures.")
      .def_ro("costs", &hjb::Check::costs, "The means over the test states.")
      .def_ro("bellman_residuals", &hjb::Check::bellman_residuals, copy,
              "Per step, relative to `scale`; zero where it is below `residual_noise`.")
      .def_ro("residual_noise", &hjb::Check::residual_noise, copy,
              "Per step, the least residual that can be told from the noise.")
      .def_ro("scale", &hjb::Check::scale,
              "What the policy and the noise can change of the cost from a typical state.")
      .def_ro("value_error", &hjb::Check::value_error,
              "The root mean square of the value less the policy's cost, relative to `scale`.")
      .def_ro("value_noise", &hjb::Check::value_noise,
              "The least such error that can be told from the noise.")
      .def_ro("worst_error", &hjb::Check::worst_error, "The largest such error beyond doubt.")
      .def_ro("worst_state", &hjb::Check::worst_state, copy, "The state that has it.")
      .def_ro("uncovered_shares", &hjb::Check::uncovered_shares, copy,
              "Per step, the share of paths outside the region trained on.")
      .def_ro("warnings", &hjb::Check::warnings,
              "Each says what to raise. Empty if nothing looks wrong.")
      .def("__repr__", [](const hjb::Check& check) { return to_string(check); });
}

void bind_solution(nb::module_& module) {
  using Solved = const SolvedProblem&;
  nb::class_<SolvedProblem>(
      module, "Solution",
      "A solved problem. States and actions have a row per point.\n\nBetween steps the value is "
      "interpolated, and Q and the action are those of the step in force.\nWith no horizon the "
      "time is ignored.")
      .def("value", at_states(&hjb::Solution::value), "time"_a, "states"_a,
           "The expected cost from each state.")
      .def("action", at_states(&hjb::Solution::action), "time"_a, "states"_a,
           "The best action at each state.")
      .def("value_gradient", at_states(&hjb::Solution::value_gradient), "time"_a, "states"_a,
           "The gradient of the value at each state.")
      .def("reach", at_states(&hjb::Solution::reach), "time"_a, "states"_a,
           "Past 1, a state is beyond those trained on and its answers are extrapolated.")
      .def(
          "q",
          [](Solved solved, double time, const ArrayLike& states, const ArrayLike& actions) {
            const Matrix x = solved.states(states);
            const Matrix a = points_in(actions, "actions", solved.file.problem.model->actions());
            return without_gil([&] { return solved.solution.q(time, x, a); });
          },
          "time"_a, "states"_a, "actions"_a,
          "The expected cost of holding each action for this step.")
      .def("q_function", as_network(hjb::fit_q), "time"_a, nb::kw_only(), "progress"_a = true,
           "Q as a tree function of the states and then the actions. Warns if that fits poorly.")
      .def("value_function", as_network(hjb::fit_v), "time"_a, nb::kw_only(), "progress"_a = true,
           "The value as a tree function of the states. Warns if that fits poorly.")
      .def(
          "simulate",
          [](Solved solved, const ArrayLike& states, Index paths, std::uint64_t seed,
             const ProgressChoice& progress) {
            const Matrix rows = solved.states(states);
            return with_progress(progress, [&](const ProgressCallback& report) {
              return hjb::simulate(solved.solution, rows,
                                   {.paths = paths, .seed = seed, .progress = report});
            });
          },
          "states"_a, nb::kw_only(), "paths"_a = hjb::SimulationOptions().paths,
          "seed"_a = default_seed, "progress"_a = true,
          "Follows the policy on `paths` fresh paths from each state at time 0.")
      .def(
          "whole_paths",
          [](Solved solved, const ArrayLike& states, Index paths, std::uint64_t seed,
             const ProgressChoice& progress) {
            const Matrix rows = solved.states(states);
            const Table table = with_progress(progress, [&](const ProgressCallback& report) {
              return hjb::whole_paths(solved.solution, rows,
                                      {.paths = paths, .seed = seed, .progress = report});
            });
            nb::typed<nb::dict, std::string, Vector> columns;
            for (Index i = 0; i < table.values.cols(); ++i)
              columns[table.columns[i].c_str()] = Vector(table.values.col(i));
            return columns;
          },
          "states"_a, nb::kw_only(), "paths"_a = 1, "seed"_a = default_seed, "progress"_a = true,
          "Columns by name, with a row per path and step: path, time, states, actions and cost so "
          "far.")
      .def(
          "check",
          [](SolvedProblem& solved, const ProgressChoice& progress) {
            if (!solved.check) {
              solved.check = with_progress(progress, [&](const ProgressCallback& report) {
                return hjb::check(solved.solution, solved.file.options.seed, report);
              });
            }
            return *solved.check;
          },
          nb::kw_only(), "progress"_a = true, "The check with which the solve ended.")
      .def(
          "report",
          [](Solved solved, const Path& path, const ProgressChoice& progress) {
            with_progress(progress, [&](const ProgressCallback& report) {
              write_file_atomically(
                  path, hjb::html_report(solved.solution, solved.file.options.seed, report));
            });
          },
          "path"_a, nb::kw_only(), "progress"_a = true, "Writes one self-contained HTML page.")
      .def(
          "save",
          [](Solved solved, const Path& folder, bool overwrite) {
            hjb::save_run(folder, solved.file, solved.solution, existing_run(false, overwrite));
          },
          "folder"_a, nb::kw_only(), "overwrite"_a = false, "Writes a run folder.")
      .def_prop_ro(
          "states", [](Solved solved) { return solved.file.problem.model->states(); },
          "The names of the states.")
      .def_prop_ro(
          "actions", [](Solved solved) { return solved.file.problem.model->actions(); },
          "The names of the actions.")
      .def_prop_ro(
          "horizon", [](Solved solved) { return solved.file.problem.horizon; },
          "The last time, or infinity.")
      .def_prop_ro(
          "steps", [](Solved solved) { return solved.file.problem.steps; },
          "The number of equal steps up to the horizon; 1 if there is none.");
}

}  // namespace

void bind_control(nb::module_& module) {
  const nb::object none = nb::none();
  bind_results(module);
  bind_solution(module);
  module.def(
      "solve", &solve_problem, "problem"_a, "output"_a = none, nb::kw_only(), "resume"_a = false,
      "overwrite"_a = false, "tree"_a = none, "seed"_a = default_seed, "progress"_a = true,
      "solver"_a,
      "Solves a `Problem` or a problem file, checks the result and warns if it is poor.\n\n"
      "Each finished step is saved in the folder `output`, if one is given, so that a stopped "
      "solve\n"
      "can `resume`. Other keywords are those of [solver], such as samples, degree and ranks.");
  module.def("load_run", &open_run, "folder"_a, "problem"_a = none, nb::kw_only(),
             "plugins"_a = nb::tuple(),
             "Opens a run folder. One that was solved from callables needs their `problem` again.");
}

}  // namespace treeten::python
