#include "treeten/hjb/run_folder.hpp"

#include <algorithm>
#include <regex>

#include <fcntl.h>
#include <nlohmann/json.hpp>
#include <sys/file.h>
#include <unistd.h>

#include "treeten/detail/files.hpp"
#include "treeten/model_file.hpp"

namespace treeten::hjb {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(StageSummary, substeps, antithetic_pairs, sweeps, warm_started,
                                   start_error, q_error, label_noise, v_error, penalty_scale,
                                   uncovered_share, least_value, ray_trust)

namespace {

namespace fs = std::filesystem;
using nlohmann::json;
using treeten::detail::read_file;
using treeten::detail::require;
using treeten::detail::write_file_atomically;

constexpr const char* run_format = "treeten-hjb-run";
constexpr Index run_version = 1;
constexpr const char* record_name = "run.json";
constexpr const char* problem_name = "problem.toml";

fs::path step_file(const fs::path& folder, std::string_view part, Index step,
                   std::string_view extension) {
  return folder / fmt::format("{}_{}.{}", part, step, extension);
}

bool is_run_file(const fs::path& path) {
  static const std::regex pattern(
      R"(((q|v)_\d+\.npz|step_\d+\.json|run\.json|problem\.toml|report\.html)(\.\d+\.partial)?)");
  return std::regex_match(path.filename().string(), pattern);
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

template <typename Read>
auto from_json_file(const fs::path& path, const Read& read) {
  try {
    return read(json::parse(read_file(path)));
  } catch (const json::exception& error) {
    throw InputError("{} is damaged: {}", path.string(), error.what());
  }
}

/// Checks the run's format, and returns its seed.
std::uint64_t read_record(const fs::path& folder) {
  require(fs::exists(folder / record_name), "{} is not a run folder: it has no {}", folder.string(),
          record_name);
  return from_json_file(folder / record_name, [&](const json& record) {
    require(record.at("format") == run_format, "{} is not a run of treeten hjb", folder.string());
    const auto version = record.at("version").get<Index>();
    require(version >= 1 && version <= run_version,
            "{} has format version {}, and this treeten reads versions 1 to {}; upgrade treeten",
            folder.string(), version, run_version);
    return record.at("seed").get<std::uint64_t>();
  });
}

json list_of(const MatrixView& numbers) {
  const Vector flat = numbers.reshaped();
  return std::vector<double>(flat.begin(), flat.end());
}

Vector vector_of(const json& list) {
  const auto numbers = list.get<std::vector<double>>();
  return Eigen::Map<const Vector>(numbers.data(), std::ssize(numbers));
}

json record_of(const Coverage::Bounds& bounds) {
  return {{"centre", list_of(bounds.centre)},
          {"faces", list_of(bounds.faces)},
          {"above", list_of(bounds.above)},
          {"below", list_of(bounds.below)},
          {"radial", list_of(bounds.radial)}};
}

Coverage coverage_of(const json& record) {
  const Vector centre = vector_of(record.at("centre"));
  const Vector faces = vector_of(record.at("faces"));
  const Index face_count = faces.size() / std::max<Index>(1, centre.size());
  return Coverage({centre, Eigen::Map<const Matrix>(faces.data(), centre.size(), face_count),
                   vector_of(record.at("above")), vector_of(record.at("below")),
                   vector_of(record.at("radial"))});
}

Stage read_stage(const fs::path& folder, Index step) {
  const fs::path path = step_file(folder, "step", step, "json");
  return from_json_file(path, [&](const json& record) {
    Stage stage{load(step_file(folder, "q", step, "npz")), std::nullopt,
                coverage_of(record.at("coverage")), record.at("summary").get<StageSummary>()};
    require(stage.summary.substeps >= 1, "{} is damaged: its substeps are {}", path.string(),
            stage.summary.substeps);
    if (record.at("has_v").get<bool>()) stage.v = load(step_file(folder, "v", step, "npz"));
    return stage;
  });
}

/// The stored stages from the last step backwards, as far as they go.
std::vector<Stage> read_stages(const fs::path& folder, Index steps) {
  std::vector<Stage> stages;
  for (Index step = steps - 1; step >= 0 && fs::exists(step_file(folder, "step", step, "json"));
       --step) {
    stages.push_back(read_stage(folder, step));
  }
  return stages;
}

void store_stage(const fs::path& folder, Index step, const Stage& stage) {
  save(stage.q, step_file(folder, "q", step, "npz"));
  if (stage.v) save(*stage.v, step_file(folder, "v", step, "npz"));
  const json record{{"summary", stage.summary},
                    {"has_v", stage.v.has_value()},
                    {"coverage", record_of(stage.coverage.bounds())}};
  // This file marks the step as finished, so it comes last.
  write_file_atomically(step_file(folder, "step", step, "json"), record.dump() + '\n');
}

/// Removes an earlier run's files, from the one that marks it as finished, and begins a new run.
void begin_run(const fs::path& folder, const ProblemFile& file) {
  fs::remove(step_file(folder, "step", 0, "json"));
  for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
    if (is_run_file(entry.path()) && entry.path().filename() != record_name)
      fs::remove(entry.path());
  }
  const json record{{"format", run_format}, {"version", run_version}, {"seed", file.options.seed}};
  write_file_atomically(folder / record_name, record.dump(1) + '\n');
  write_file_atomically(folder / problem_name, file.self_contained_text);
}

bool holds_only_partial_files(const fs::path& folder) {
  return std::all_of(fs::directory_iterator(folder), {}, [](const fs::directory_entry& entry) {
    return is_run_file(entry.path()) && entry.path().extension() == ".partial";
  });
}

}  // namespace

CheckedSolution solve_into(const fs::path& folder, const ProblemFile& file, ExistingRun existing) {
  std::error_code error;
  fs::create_directories(folder, error);
  require(!error, "cannot make the folder {}: {}", folder.string(), error.message());
  const FolderLock lock(folder);
  const bool has_run = fs::exists(folder / record_name);
  require(has_run || holds_only_partial_files(folder),
          "{} is not empty and holds no run; name a new folder", folder.string());
  require(!has_run || existing != ExistingRun::refuse,
          "{} holds a run already; go on with --resume, replace it with --overwrite, or name a new "
          "folder",
          folder.string());
  const std::uint64_t seed = has_run ? read_record(folder) : file.options.seed;

  // Step 0 makes the run a finished one, so it waits until the check has met no NaN.
  Checkpoints checkpoints{.store = [&](Index step, const Stage& stage) {
    if (step > 0) store_stage(folder, step, stage);
  }};
  if (existing == ExistingRun::resume && fs::exists(folder / problem_name)) {
    require(read_file(folder / problem_name) == file.self_contained_text,
            "the problem differs from {}, which the run began with; restore it, or start again "
            "with --overwrite",
            (folder / problem_name).string());
    require(seed == file.options.seed, "the run began with --seed {}; give that seed to go on",
            seed);
    checkpoints.finished = read_stages(folder, file.problem.steps);
  } else {
    begin_run(folder, file);
  }
  Solution solution = solve(file.problem, file.options, std::move(checkpoints));
  Check checked = check(solution, file.options.seed, file.options.progress);
  store_stage(folder, 0, solution.stages().front());
  return {std::move(solution), std::move(checked)};
}

Run load_run(const fs::path& folder, const Registry& models) {
  const std::uint64_t seed = read_record(folder);
  auto [problem, options, text] = read_problem_file(folder / problem_name, models);
  options.seed = seed;
  std::vector<Stage> stages = read_stages(folder, problem.steps);
  require(std::ssize(stages) == problem.steps,
          "the run in {} is unfinished, with {} of {} steps; go on with hjb solve --resume",
          folder.string(), stages.size(), problem.steps);
  std::ranges::reverse(stages);
  return {{std::move(problem), std::move(stages)}, std::move(options)};
}

}  // namespace treeten::hjb
