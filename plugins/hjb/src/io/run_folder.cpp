#include "treeten/hjb/run_folder.hpp"

#include <algorithm>

#include "treeten/support/files.hpp"
#include "treeten/support/parallel.hpp"

#include "../common/heartbeat.hpp"
#include "../iteration/checkpoints.hpp"
#include "budget.hpp"
#include "run_files.hpp"
#include "stage_files.hpp"

namespace treeten::hjb {

namespace {

namespace fs = std::filesystem;
using treeten::detail::require;

/// The stored stages from the last step backwards, as far as they go.
std::vector<Stage> read_stages(const fs::path& folder, const std::shared_ptr<const Task>& task) {
  std::vector<Stage> stages;
  for (Index step = task->problem->steps - 1; step >= 0 && has_stage(folder, step); --step)
    stages.push_back(read_stage(folder, task, step, stages.empty() ? nullptr : &stages.back()));
  return stages;
}

/// Nothing unless all steps are there.
std::optional<Solution> read_solution(const fs::path& folder,
                                      const std::shared_ptr<const Task>& task) {
  if (!has_stage(folder, 0)) return std::nullopt;
  std::vector<Stage> stages = read_stages(folder, task);
  if (std::ssize(stages) < task->problem->steps) return std::nullopt;
  std::ranges::reverse(stages);
  return Solution(*task->problem, std::move(stages));
}

/// Step 0 makes the solution a whole one, so it comes last.
void store_solution(const fs::path& folder, const Solution& solution, const Verdict& verdict) {
  write_verdict(folder, verdict);
  for (Index step = solution.problem().steps - 1; step >= 0; --step)
    store_stage(folder, step, solution.stages()[step]);
}

void finish_run(const fs::path& folder, const ProblemFile& file, const Solution& solution,
                const Verdict& verdict) {
  write_record(folder, file);
  store_solution(folder, solution, verdict);
  remove_passes(folder);
}

/// What a damaged file held is made anew.
template <typename Read>
auto unless_damaged(const Read& read) -> decltype(read()) {
  try {
    return read();
  } catch (const InputError&) {
    return std::nullopt;
  }
}

void require_room(const fs::path& folder, ExistingRun existing) {
  require(holds_run(folder) || holds_nothing(folder),
          "{} is not empty and holds no run; name a new folder", folder.string());
  if (!holds_run(folder)) return;
  require(existing != ExistingRun::refuse,
          "{} holds a run already; go on with --resume, replace it with --overwrite, or name a new "
          "folder",
          folder.string());
  read_record(folder);
}

/// Returns the format version of the run that a solve goes on with, or 0 if it begins one.
Index resume_or_begin(const fs::path& folder, const ProblemFile& file) {
  const fs::path problem = problem_path(folder);
  if (!holds_run(folder) || (!fs::exists(problem) && !holds_steps(folder))) {
    begin_run(folder, file);
    return 0;
  }
  const RunRecord record = read_record(folder);
  require(record.fingerprint || fs::exists(problem),
          "{} is missing, so it is unknown what the steps there belong to; restore it, or start "
          "again with --overwrite",
          problem.string());
  require(record.fingerprint ? record.may_be_of(file.self_contained_text)
                             : read_file(problem) == file.self_contained_text,
          "the problem differs from the one that the run in {} began with; restore it, or start "
          "again with --overwrite",
          folder.string());
  require(record.seed == file.options.seed, "the run began with --seed {}; give that seed to go on",
          record.seed);
  record.require_same_model(file.problem);
  if (!fs::exists(problem)) write_file_atomically(problem, file.self_contained_text);
  if (record.version > 1) write_record(folder, file);
  return record.version;
}

/// Whether a solve is to leave the folder's run alone until its own is whole.
bool replaces(const fs::path& folder, const ProblemFile& file, ExistingRun existing) {
  if (existing == ExistingRun::overwrite) {
    remove_replacement(folder);
    return holds_run(folder);
  }
  const fs::path begun = replacement_folder(folder);
  if (!holds_run(begun)) return false;
  const RunRecord record = read_record(begun);
  return record.may_be_of(file.self_contained_text) && record.seed == file.options.seed;
}

/// The new run is whole in its own folder throughout, so --resume can finish this after a kill.
void replace_run(const fs::path& folder, const ProblemFile& file, const Solution& solution) {
  const Verdict verdict = read_verdict(replacement_folder(folder));
  begin_run(folder, file);
  finish_run(folder, file, solution, verdict);
  remove_replacement(folder);
}

/// The leader's answer, which every rank must share.
bool agreed(bool found, const fs::path& folder) {
  const bool leaders = leaders_value(found ? 1 : 0) != 0;
  require(found || !leaders,
          "this rank finds other steps in {} than rank 0; to resume, all must see that folder",
          folder.string());
  return leaders;
}

/// A run of version 1 has one pass, in the folder itself.
Checkpoints checkpoints_in(const fs::path& folder, const std::shared_ptr<const Task>& task,
                           Index resumed_version) {
  const auto place_of = [=](Index pass) {
    return resumed_version == 1 ? folder : pass_folder(folder, pass);
  };
  return {.load = [=](Index pass, const StepOrder& order) -> std::optional<Stage> {
            if (resumed_version == 0 || !agreed(has_stage(place_of(pass), order.step), folder))
              return std::nullopt;
            return unless_damaged([&] {
              return std::optional(read_stage(place_of(pass), task, order.step, order.next));
            });
          },
          .store =
              [=](Index pass, Index step, const Stage& stage) {
                if (!is_leader() || (resumed_version == 1 && step == 0)) return;
                store_stage(made_folder(place_of(pass)), step, stage);
              },
          .keep =
              [=](const Solution& solution, const Check& checked, Index passes) {
                if (!is_leader()) return;
                store_solution(made_folder(best_folder(folder, passes)), solution,
                               {checked.warnings, passes});
                remove_earlier_bests(folder, passes);
              }};
}

CheckedSolution solve_in(const fs::path& folder, const ProblemFile& file, const Head& head) {
  const Index resumed_version =
      leaders_value(is_leader() ? resume_or_begin(made_folder(folder), file) : 0);
  SolverOptions options = file.options;
  // Version 1 knows only the method that fits Q.
  if (resumed_version == 1) options.method = Method::paper;
  const auto task = std::make_shared<const Task>(file.problem, options);

  const bool is_finished = resumed_version > 0 && agreed(has_stage(folder, 0), folder);
  const std::optional<Solution> stored =
      is_finished ? unless_damaged([&] { return read_solution(folder, task); }) : std::nullopt;
  if (is_finished && !stored && is_leader()) remove_stage(folder, 0);
  Heartbeat heartbeat(options.progress);
  constexpr double solving_share = 0.95;
  Solved solved = stored ? Solved{*stored, read_verdict(folder).passes}
                         : solve_from(task, head, checkpoints_in(folder, task, resumed_version),
                                      heartbeat.part(0, solving_share));
  // The run is not finished until the check has met no NaN.
  Check checked = solved.early_check
                      ? *solved.early_check
                      : check(solved.solution, options.seed, heartbeat.part(solving_share, 1));
  const Verdict verdict{checked.warnings, solved.passes, solved.early_check.has_value()};
  if (is_leader() && stored) {
    write_verdict(folder, verdict);
    remove_passes(folder);
  } else if (is_leader()) {
    finish_run(folder, file, solved.solution, verdict);
  }
  if (verdict.is_cut) {
    checked.warnings.push_back(
        fmt::format("the time limit ended the solve after {} of its passes; go on with --resume",
                    verdict.passes));
  }
  return {std::move(solved.solution), std::move(checked)};
}

/// Set if a solve goes on with another budget, or after its time limit. Its solution is null if the
/// run has none yet.
std::optional<Head> head_in(const fs::path& folder, const ProblemFile& file) {
  if (!holds_run(folder) || !fs::exists(problem_path(folder))) return std::nullopt;
  const std::string text = read_file(problem_path(folder));
  const RunRecord record = read_record(folder);
  if (!record.may_be_of(text) || record.seed != file.options.seed) return std::nullopt;
  const fs::path source = has_stage(folder, 0) ? folder : latest_best(folder).value_or(folder);
  const Verdict verdict = read_verdict(source);
  const BudgetChange change = budget_change(text, file.self_contained_text);
  if (change == BudgetChange::other || (change == BudgetChange::none && !verdict.is_cut))
    return std::nullopt;
  record.require_same_model(file.problem);
  const auto task = std::make_shared<const Task>(file.problem, file.options);
  const std::optional<Solution> solution =
      unless_damaged([&] { return read_solution(source, task); });
  if (!solution || solution->stages().front().contents().networks->are_fixed) return Head();
  // More samples or a lower tolerance earn at least one more pass.
  const Index done = std::max<Index>(1, verdict.passes);
  return Head{
      std::make_shared<const Solution>(*solution),
      change == BudgetChange::effort ? std::min(done, most_passes(file.options) - 1) : done};
}

}  // namespace

CheckedSolution solve_into(const fs::path& folder, const ProblemFile& file, ExistingRun existing) {
  require_memory_to_solve(file.problem, file.options);
  std::optional<FolderLock> lock;
  if (is_leader()) {
    lock.emplace(made_folder(folder));
    require_room(folder, existing);
  }
  const std::optional<Head> head =
      existing == ExistingRun::resume ? head_in(folder, file) : std::nullopt;
  const bool goes_on = agreed(head.has_value(), folder);
  if (goes_on && is_leader() && !replaces(folder, file, existing)) remove_replacement(folder);
  const bool is_replacing =
      leaders_value(is_leader() && (goes_on || replaces(folder, file, existing)) ? 1 : 0) != 0;
  CheckedSolution solved = solve_in(is_replacing ? replacement_folder(folder) : folder, file,
                                    head.value_or(Head{file.options.start_from}));
  if (is_replacing && is_leader()) replace_run(folder, file, solved.solution);
  if (lock && lock->warning()) solved.check.warnings.push_back(*lock->warning());
  return solved;
}

void save_run(const fs::path& folder, const ProblemFile& file, const Solution& solution,
              ExistingRun existing, const Names& warnings) {
  const FolderLock lock(made_folder(folder));
  require_room(folder, existing);
  const bool is_replacing = replaces(folder, file, existing);
  const fs::path own = made_folder(is_replacing ? replacement_folder(folder) : folder);
  resume_or_begin(own, file);
  finish_run(own, file, solution, {warnings});
  if (is_replacing) replace_run(folder, file, solution);
}

Run load_run(const fs::path& folder, const Registry& models) {
  const RunRecord record = read_record(folder);
  require(record.may_be_of(read_file(problem_path(folder))),
          "{} was edited after the run began, so the steps do not belong to it; restore it, or "
          "solve again with --overwrite",
          problem_path(folder).string());
  auto [problem, options, text] = read_problem_file(problem_path(folder), models);
  record.require_same_model(problem);
  options.seed = record.seed;
  const auto task = std::make_shared<const Task>(problem, options);
  const fs::path source = has_stage(folder, 0) ? folder : latest_best(folder).value_or(folder);
  if (std::optional<Solution> solution = read_solution(source, task)) {
    Names warnings = read_verdict(source).warnings;
    constexpr std::string_view failed = "this run failed its check: ";
    for (std::string& each : warnings) {
      if (!each.starts_with("this run ")) each.insert(0, failed);
    }
    if (source != folder)
      warnings.emplace_back(
          "this run is unfinished, and its best pass so far answers; go on with hjb solve "
          "--resume");
    return {std::move(*solution), std::move(options), std::move(warnings)};
  }
  Index pass = 0;
  while (fs::is_directory(pass_folder(folder, pass + 1))) ++pass;
  require(problem.has_horizon(),
          "the run in {} is unfinished, in pass {}; go on with hjb solve --resume", folder.string(),
          pass + 1);
  Index done = 0;
  while (has_stage(pass_folder(folder, pass), problem.steps - 1 - done) ||
         has_stage(folder, problem.steps - 1 - done))
    ++done;
  throw InputError(
      "the run in {} is unfinished, with {} of {} steps in pass {}; go on with hjb solve --resume",
      folder.string(), done, problem.steps, pass + 1);
}

}  // namespace treeten::hjb
