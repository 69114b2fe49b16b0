#include "treeten/hjb/run_folder.hpp"

#include <algorithm>

#include "treeten/support/files.hpp"
#include "treeten/support/parallel.hpp"

#include "../q_method/q_step.hpp"
#include "../solver/checkpoints.hpp"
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

/// Step 0 makes the run a finished one, so it comes last.
void finish_run(const fs::path& folder, const Solution& solution) {
  for (Index step = solution.problem().steps - 1; step >= 0; --step)
    store_stage(folder, step, solution.stages()[step]);
  remove_passes(folder);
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
  if (!fs::exists(problem)) write_file_atomically(problem, file.self_contained_text);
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
  begin_run(folder, file);
  finish_run(folder, solution);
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
            return read_stage(place_of(pass), task, order.step, order.next);
          },
          .store =
              [=](Index pass, Index step, const Stage& stage) {
                if (!is_leader() || (resumed_version == 1 && step == 0)) return;
                store_stage(made_folder(place_of(pass)), step, stage);
              }};
}

CheckedSolution solve_in(const fs::path& folder, const ProblemFile& file) {
  const Index resumed_version =
      leaders_value(is_leader() ? resume_or_begin(made_folder(folder), file) : 0);
  SolverOptions options = file.options;
  // Version 1 knows only the method that fits Q.
  if (resumed_version == 1 && !asks_for_q_method(options))
    options.value =
        file.problem.model->actions().size() > 1 ? ValueForm::network : ValueForm::minimum;
  const auto task = std::make_shared<const Task>(file.problem, options);

  const bool is_finished = resumed_version > 0 && agreed(has_stage(folder, 0), folder);
  std::vector<Stage> stored = is_finished ? read_stages(folder, task) : std::vector<Stage>();
  std::ranges::reverse(stored);
  const bool is_whole = std::ssize(stored) == file.problem.steps;
  Solution solution =
      is_whole ? Solution(file.problem, std::move(stored))
               : solve_from(task, checkpoints_in(folder, task, resumed_version), options.progress);
  // The run is not finished until the check has met no NaN.
  Check checked = check(solution, options.seed, options.progress);
  if (is_leader()) is_whole ? remove_passes(folder) : finish_run(folder, solution);
  return {std::move(solution), std::move(checked)};
}

}  // namespace

CheckedSolution solve_into(const fs::path& folder, const ProblemFile& file, ExistingRun existing) {
  require_memory_to_solve(file.problem, file.options);
  std::optional<FolderLock> lock;
  if (is_leader()) {
    lock.emplace(made_folder(folder));
    require_room(folder, existing);
  }
  const bool is_replacing =
      leaders_value(is_leader() && replaces(folder, file, existing) ? 1 : 0) != 0;
  CheckedSolution solved = solve_in(is_replacing ? replacement_folder(folder) : folder, file);
  if (is_replacing && is_leader()) replace_run(folder, file, solved.solution);
  if (lock && lock->warning()) solved.check.warnings.push_back(*lock->warning());
  return solved;
}

void save_run(const fs::path& folder, const ProblemFile& file, const Solution& solution,
              ExistingRun existing) {
  const FolderLock lock(made_folder(folder));
  require_room(folder, existing);
  const bool is_replacing = replaces(folder, file, existing);
  const fs::path own = made_folder(is_replacing ? replacement_folder(folder) : folder);
  resume_or_begin(own, file);
  finish_run(own, solution);
  if (is_replacing) replace_run(folder, file, solution);
}

Run load_run(const fs::path& folder, const Registry& models) {
  const RunRecord record = read_record(folder);
  require(record.may_be_of(read_file(problem_path(folder))),
          "{} was edited after the run began, so the steps do not belong to it; restore it, or "
          "solve again with --overwrite",
          problem_path(folder).string());
  auto [problem, options, text] = read_problem_file(problem_path(folder), models);
  options.seed = record.seed;
  std::vector<Stage> stages = read_stages(folder, std::make_shared<const Task>(problem, options));
  if (std::ssize(stages) < problem.steps) {
    Index pass = 0;
    while (fs::is_directory(pass_folder(folder, pass + 1))) ++pass;
    require(problem.has_horizon(),
            "the run in {} is unfinished, in pass {}; go on with hjb solve --resume",
            folder.string(), pass + 1);
    Index done = 0;
    while (has_stage(pass_folder(folder, pass), problem.steps - 1 - done)) ++done;
    throw InputError(
        "the run in {} is unfinished, with {} of {} steps in pass {}; go on with hjb solve "
        "--resume",
        folder.string(), std::max(done, std::ssize(stages)), problem.steps, pass + 1);
  }
  std::ranges::reverse(stages);
  return {{std::move(problem), std::move(stages)}, std::move(options)};
}

}  // namespace treeten::hjb
