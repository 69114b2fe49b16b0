#include "treeten/hjb/run_folder.hpp"

#include <algorithm>
#include <regex>

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include "treeten/support/files.hpp"
#include "treeten/support/parallel.hpp"

#include "../q_method/q_step.hpp"
#include "../solver/checkpoints.hpp"
#include "json_file.hpp"
#include "stage_files.hpp"

namespace treeten::hjb {

namespace {

namespace fs = std::filesystem;
using nlohmann::json;
using treeten::detail::require;

constexpr const char* run_format = "treeten-hjb-run";
constexpr Index run_version = 2;
constexpr const char* record_name = "run.json";
constexpr const char* problem_name = "problem.toml";

fs::path pass_folder(const fs::path& folder, Index pass) {
  return folder / fmt::format("pass_{}", pass + 1);
}

bool is_run_file(const fs::path& path) {
  static const std::regex pattern(
      R"(((q|v|ridges|guard|states)_\d+\.npz|(table|hessian)_\d+\.npy|step_\d+\.json|run\.json|problem\.toml|report\.html)(\.\d+\.partial)?)");
  return std::regex_match(path.filename().string(), pattern);
}

void remove_run_files(const fs::path& folder) {
  for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
    if (is_run_file(entry.path()) && entry.path().filename() != record_name)
      fs::remove(entry.path());
  }
}

/// From the last, so that those which a kill leaves still begin with the first.
void remove_passes(const fs::path& folder) {
  Index count = 0;
  while (fs::is_directory(pass_folder(folder, count))) ++count;
  while (count-- > 0) {
    remove_run_files(pass_folder(folder, count));
    if (fs::is_empty(pass_folder(folder, count))) fs::remove(pass_folder(folder, count));
  }
}

/// Keeps two solves out of one folder. The system releases the lock if the process is killed.
class FolderLock {
 public:
  explicit FolderLock(const fs::path& folder)
      : descriptor_(open(folder.c_str(), O_RDONLY | O_CLOEXEC)) {
    if (descriptor_ < 0 || flock(descriptor_, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK)
      return;
    close(descriptor_);
    throw InputError("another solve is writing to {}", folder.string());
  }
  FolderLock(const FolderLock&) = delete;
  FolderLock& operator=(const FolderLock&) = delete;
  ~FolderLock() {
    if (descriptor_ >= 0) close(descriptor_);
  }

 private:
  int descriptor_;
};

struct RunRecord {
  Index version = run_version;
  std::uint64_t seed = default_seed;
};

RunRecord read_record(const fs::path& folder) {
  require(fs::exists(folder / record_name), "{} is not a run folder: it has no {}", folder.string(),
          record_name);
  return from_json_file(folder / record_name, [&](const json& record) {
    require(record.at("format") == run_format, "{} is not a run of treeten hjb", folder.string());
    const auto version = record.at("version").get<Index>();
    require(version >= 1 && version <= run_version,
            "{} has format version {}, and this treeten reads versions 1 to {}; upgrade treeten",
            folder.string(), version, run_version);
    return RunRecord{version, record.at("seed").get<std::uint64_t>()};
  });
}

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

/// Removes an earlier run's files, from the one that marks it as finished, and begins a new run.
void begin_run(const fs::path& folder, const ProblemFile& file) {
  remove_stage(folder, 0);
  remove_passes(folder);
  remove_run_files(folder);
  const json record{{"format", run_format}, {"version", run_version}, {"seed", file.options.seed}};
  write_file_atomically(folder / record_name, record.dump(1) + '\n');
  write_file_atomically(folder / problem_name, file.self_contained_text);
}

bool holds_only_partial_files(const fs::path& folder) {
  return std::all_of(fs::directory_iterator(folder), {}, [](const fs::directory_entry& entry) {
    return is_run_file(entry.path()) && entry.path().extension() == ".partial";
  });
}

fs::path made_folder(const fs::path& folder) {
  std::error_code error;
  fs::create_directories(folder, error);
  require(!error, "cannot make the folder {}: {}", folder.string(), error.message());
  return folder;
}

/// Readies the folder for a solve. Returns the format version of the run that it goes on with, or
/// 0.
Index prepare(const fs::path& folder, const ProblemFile& file, ExistingRun existing) {
  const bool has_run = fs::exists(folder / record_name);
  require(has_run || holds_only_partial_files(folder),
          "{} is not empty and holds no run; name a new folder", folder.string());
  require(!has_run || existing != ExistingRun::refuse,
          "{} holds a run already; go on with --resume, replace it with --overwrite, or name a new "
          "folder",
          folder.string());
  const auto [version, seed] = has_run ? read_record(folder) : RunRecord{.seed = file.options.seed};

  if (existing == ExistingRun::resume && fs::exists(folder / problem_name)) {
    require(read_file(folder / problem_name) == file.self_contained_text,
            "the problem differs from {}, which the run began with; restore it, or start again "
            "with --overwrite",
            (folder / problem_name).string());
    require(seed == file.options.seed, "the run began with --seed {}; give that seed to go on",
            seed);
    return version;
  }
  begin_run(folder, file);
  return 0;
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

}  // namespace

CheckedSolution solve_into(const fs::path& folder, const ProblemFile& file, ExistingRun existing) {
  std::optional<FolderLock> lock;
  Index resumed_version = 0;
  if (is_leader()) {
    lock.emplace(made_folder(folder));
    resumed_version = prepare(folder, file, existing);
  }
  resumed_version = leaders_value(resumed_version);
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

void save_run(const fs::path& folder, const ProblemFile& file, const Solution& solution,
              ExistingRun existing) {
  const FolderLock lock(made_folder(folder));
  prepare(folder, file, existing);
  finish_run(folder, solution);
}

Run load_run(const fs::path& folder, const Registry& models) {
  const std::uint64_t seed = read_record(folder).seed;
  auto [problem, options, text] = read_problem_file(folder / problem_name, models);
  options.seed = seed;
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
