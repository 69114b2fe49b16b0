#include "treeten/detail/export_warning.hpp"
#include "treeten/detail/problem_text.hpp"
#include "treeten/hjb/compare.hpp"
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
  ControlProblem origin;
  Names warnings;
  std::optional<hjb::Check> check;

  Matrix states(const ArrayLike& rows) const {
    return points_in(rows, "states", file.problem.model->states());
  }
};

hjb::ExistingRun existing_run(bool resume, bool overwrite) {
  if (resume) return hjb::ExistingRun::resume;
  return overwrite ? hjb::ExistingRun::overwrite : hjb::ExistingRun::refuse;
}

hjb::ProblemFile file_for(const ControlProblem& problem, const nb::object& keys,
                          std::uint64_t seed) {
  hjb::ProblemFile file =
      detail::parse_problem_text(problem.text, nb::cast<std::string>(keys), problem.models);
  file.options.seed = seed;
  return file;
}

SolvedProblem with_warnings(SolvedProblem solved) {
  for (const std::string& warning : solved.warnings) support("warn")(warning);
  return solved;
}

SolvedProblem solve_problem(const ProblemSource& source, const std::optional<Path>& output,
                            bool resume, bool overwrite, const std::optional<TreeChoice>& tree,
                            std::optional<double> time_limit, const SolvedProblem* start_from,
                            std::uint64_t seed, const ProgressChoice& progress,
                            const nb::kwargs& solver) {
  detail::require(!(resume && overwrite), "resume and overwrite exclude each other; give one");
  detail::require(output || !resume, "resume needs the folder of the run as output");
  const ControlProblem problem = problem_from(source);
  const hjb::ProblemFile file = file_for(
      problem,
      support("toml_keys")(solver, "tree"_a = tree ? std::optional(text_of(*tree)) : std::nullopt),
      seed);
  hjb::ProblemFile watched = file;
  watched.options.time_limit = time_limit;
  if (start_from != nullptr)
    watched.options.start_from = std::make_shared<const hjb::Solution>(start_from->solution);
  const auto [solution, check] = with_progress(progress, [&](const ProgressCallback& report) {
    hjb::ProblemFile shown = watched;
    shown.options.progress = report;
    if (output) return hjb::solve_into(*output, shown, existing_run(resume, overwrite));
    const hjb::Solution solved = hjb::solve(shown.problem, shown.options);
    return hjb::CheckedSolution{solved, hjb::check(solved, seed, report)};
  });
  return with_warnings({file, solution, problem, check.warnings, check});
}

SolvedProblem open_run(const Path& folder, const std::optional<ControlProblem>& problem,
                       const std::vector<Path>& plugins) {
  const ControlProblem origin =
      problem.value_or(ControlProblem{{}, models_for(std::nullopt, plugins), plugins});
  return with_warnings(without_gil([&] {
    hjb::Run run = hjb::load_run(folder, origin.models);
    hjb::ProblemFile file = hjb::read_problem_file(folder / "problem.toml", origin.models);
    file.options = run.options;
    if (origin.has_callables) origin.require_keys_of(file.problem);
    return SolvedProblem{std::move(file), std::move(run.solution), origin, std::move(run.warnings)};
  }));
}

void save_solution(const SolvedProblem& solved, const Path& folder, bool overwrite) {
  hjb::save_run(folder, solved.file, solved.solution, existing_run(false, overwrite),
                solved.warnings);
}

/// The files of a run folder, and the plugins that open it.
using RunPickle = std::pair<nb::dict, std::vector<Path>>;

struct ComparedTree : hjb::TreeTrial {
  SolvedProblem solved;
};

std::vector<ComparedTree> compare_problem(const ProblemSource& source,
                                          const std::vector<TreeChoice>& trees, std::uint64_t seed,
                                          const ProgressChoice& progress,
                                          const nb::kwargs& solver) {
  const ControlProblem problem = problem_from(source);
  const hjb::ProblemFile file = file_for(problem, support("toml_keys")(solver), seed);
  Names shapes;
  for (const TreeChoice& tree : trees) shapes.push_back(text_of(tree));
  const auto trials = with_progress(progress, [&](const ProgressCallback& report) {
    hjb::SolverOptions options = file.options;
    options.progress = report;
    return hjb::compare_trees(file.problem, shapes, options);
  });
  std::vector<ComparedTree> compared;
  for (const hjb::TreeTrial& trial : trials) {
    const nb::object keys = support("toml_keys")(solver, "tree"_a = shapes[compared.size()]);
    compared.push_back({trial, with_warnings({file_for(problem, keys, seed), trial.solution,
                                              problem, trial.check.warnings, trial.check})});
  }
  return compared;
}

template <typename Result>
auto at_states(Result (hjb::Solution::*method)(double, const MatrixView&) const) {
  return [method](const SolvedProblem& solved, double time, const ArrayLike& states) {
    const Matrix rows = solved.states(states);
    return without_gil([&] { return (solved.solution.*method)(time, rows); });
  };
}

template <typename Fit>
auto as_network(Fit fit) {
  return [fit](const SolvedProblem& solved, double time, const ProgressChoice& progress) {
    Regression found = with_progress(progress, [&](const ProgressCallback& report) {
      return fit(solved.solution, time, report);
    });
    if (const auto warning = detail::export_warning(found.summary)) support("warn")(*warning);
    return std::move(found.function);
  };
}

Regression q_at(const hjb::Solution& solution, double time, const ProgressCallback& progress) {
  return hjb::fit_q(solution.stages()[solution.moment_of(time).step], progress);
}

Regression v_at(const hjb::Solution& solution, double time, const ProgressCallback& progress) {
  return hjb::fit_v(solution, time, progress);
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
      .def_ro("regret", &hjb::Check::regret,
              "What the policy loses against a wider search over whole paths, relative to "
              "`scale`.")
      .def_prop_ro(
          "optimum",
          [](const hjb::Check& check) {
            return check.optimum ? std::optional(Ends(check.optimum->low, check.optimum->high))
                                 : std::nullopt;
          },
          "Where the only choice is when to exercise, an interval for the true optimum, by "
          "duality.")
      .def_ro("was_challenged", &hjb::Check::was_challenged, "Whether that search applies.")
      .def_ro("representation", &hjb::Check::representation, "What holds v at time 0, in words.")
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
      .def("q_function", as_network(q_at), "time"_a, nb::kw_only(), "progress"_a = true,
           "Q as a tree function of the states and then the actions. Warns if that fits poorly.")
      .def("value_function", as_network(v_at), "time"_a, nb::kw_only(), "progress"_a = true,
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
      .def("save", &save_solution, "folder"_a, nb::kw_only(), "overwrite"_a = false,
           "Writes a run folder.")
      .def("__getstate__",
           [](Solved solved) {
             solved.origin.require_picklable();
             const auto write = [&](const Path& folder) { save_solution(solved, folder, false); };
             return RunPickle(nb::cast<nb::dict>(support("written_files")(nb::cpp_function(write))),
                              solved.origin.plugins);
           })
      .def("__setstate__",
           [](SolvedProblem& solved, const RunPickle& state) {
             const auto read = [&](const Path& folder) {
               new (&solved) SolvedProblem(open_run(folder, std::nullopt, state.second));
             };
             support("read_as_folder")(state.first, nb::cpp_function(read));
           })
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
      "overwrite"_a = false, "tree"_a = none, "time_limit"_a = none, "start_from"_a.none() = none,
      "seed"_a = default_seed, "progress"_a = true, "solver"_a,
      "Solves a `Problem` or a problem file, checks the result and warns if it is poor.\n\n"
      "Each finished step is saved in the folder `output`, if one is given, so that a stopped\n"
      "solve can `resume`, and `load_run` gives its best pass. After `time_limit` seconds,\n"
      "that pass is the result. `start_from` is the solution of a similar problem. Other keywords\n"
      "are those of [solver], such as samples, degree and ranks.");
  nb::class_<ComparedTree>(module, "TreeTrial", "How one tree fares on a control problem.")
      .def_ro("solution", &ComparedTree::solved, "The solution on this tree.")
      .def_ro("check", &ComparedTree::check,
              "The policy's cost and the error of v, on paths that all trees share.")
      .def_ro("tree", &ComparedTree::tree, "The tree over the states.")
      .def_ro("fit_error", &ComparedTree::fit_error,
              "The mean held-out error of the steps' fits, relative to the values' spread.")
      .def_ro("parameters", &ComparedTree::parameters, "Of the largest network among the steps.")
      .def_ro("max_rank", &ComparedTree::max_rank, "The largest rank of any step.")
      .def_ro("seconds", &ComparedTree::seconds, "The time of this tree's pass.");
  module.def("compare_control", &compare_problem, "problem"_a, "trees"_a, nb::kw_only(),
             "seed"_a = default_seed, "progress"_a = true, "solver"_a,
             "Solves a problem on each tree, with the same samples.");
  module.def("load_run", &open_run, "folder"_a, "problem"_a = none, nb::kw_only(),
             "plugins"_a = nb::tuple(),
             "Opens a run folder. One that was solved from callables needs their `problem` again.");
}

}  // namespace treeten::python
