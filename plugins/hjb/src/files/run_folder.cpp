#include "treeten/hjb/run_folder.hpp"

#include <algorithm>
#include <regex>

#include <fcntl.h>
#include <nlohmann/json.hpp>
#include <sys/file.h>
#include <unistd.h>

#include "treeten/detail/files.hpp"
#include "treeten/detail/team.hpp"
#include "treeten/model_file.hpp"

#include "../names.hpp"
#include "../solver/checkpoints.hpp"
#include "../stage.hpp"

namespace treeten::hjb {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(StageSummary, substeps, antithetic_pairs, sweeps, start_error,
                                   q_error, label_noise, v_error, uncovered_share)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Lessons, warm_started, penalty_scale, least_value, ray_trust)

namespace {

namespace fs = std::filesystem;
using nlohmann::json;
using treeten::detail::read_file;
using treeten::detail::require;
using treeten::detail::write_file_atomically;

constexpr const char* run_format = "treeten-hjb-run";
constexpr Index run_version = 1;
constexpr Index most_stored_substeps = 100'000'000;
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

/// Loads Q or v, and checks that it is what the solver would have stored.
TreeFunction read_function(const fs::path& path, const Names& names) {
  TreeFunction f = load(path);
  require(f.tree().names() == names, "{} is not a function of the problem's variables",
          path.string());
  for (const Basis& basis : f.space().bases()) {
    require(basis.functions().description().family == "legendre" && basis.size() >= 2,
            "{} is not from a solve: its bases are no Legendre polynomials", path.string());
  }
  return f;
}

Stage read_stage(const fs::path& folder, const Model& model, Index step) {
  const fs::path path = step_file(folder, "step", step, "json");
  const Names states = model.states();
  return from_json_file(path, [&](const json& record) {
    Stage::Contents stage{
        Policy(read_function(step_file(folder, "q", step, "npz"), variable_names(model)),
               std::ssize(states)),
        std::nullopt, coverage_of(record.at("coverage")), record.at("summary").get<StageSummary>(),
        record.at("lessons").get<Lessons>()};
    require(stage.summary.substeps >= 1 && stage.summary.substeps <= most_stored_substeps,
            "{} is damaged: its substeps are {}", path.string(), stage.summary.substeps);
    require(stage.coverage.bounds().centre.size() == std::ssize(states),
            "{} is damaged: its covered region does not have the problem's {} states",
            path.string(), states.size());
    if (record.at("has_v").get<bool>())
      stage.v = read_function(step_file(folder, "v", step, "npz"), states);
    return Stage(std::move(stage));
  });
}

/// The stored stages from the last step backwards, as far as they go.
std::vector<Stage> read_stages(const fs::path& folder, const Problem& problem) {
  std::vector<Stage> stages;
  for (Index step = problem.steps - 1;
       step >= 0 && fs::exists(step_file(folder, "step", step, "json")); --step) {
    stages.push_back(read_stage(folder, *problem.model, step));
  }
  return stages;
}

void store_stage(const fs::path& folder, Index step, const Stage& stage) {
  save(stage.q(), step_file(folder, "q", step, "npz"));
  if (stage.v()) save(*stage.v(), step_file(folder, "v", step, "npz"));
  const json record{{"summary", stage.summary()},
                    {"lessons", stage.contents().lessons},
                    {"has_v", stage.v().has_value()},
                    {"coverage", record_of(stage.contents().coverage.bounds())}};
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

fs::path made_folder(const fs::path& folder) {
  std::error_code error;
  fs::create_directories(folder, error);
  require(!error, "cannot make the folder {}: {}", folder.string(), error.message());
  return folder;
}

/// Readies the folder for a solve. Returns whether it goes on with one.
bool prepare(const fs::path& folder, const ProblemFile& file, ExistingRun existing) {
  const bool has_run = fs::exists(folder / record_name);
  require(has_run || holds_only_partial_files(folder),
          "{} is not empty and holds no run; name a new folder", folder.string());
  require(!has_run || existing != ExistingRun::refuse,
          "{} holds a run already; go on with --resume, replace it with --overwrite, or name a new "
          "folder",
          folder.string());
  const std::uint64_t seed = has_run ? read_record(folder) : file.options.seed;

  if (existing == ExistingRun::resume && fs::exists(folder / problem_name)) {
    require(read_file(folder / problem_name) == file.self_contained_text,
            "the problem differs from {}, which the run began with; restore it, or start again "
            "with --overwrite",
            (folder / problem_name).string());
    require(seed == file.options.seed, "the run began with --seed {}; give that seed to go on",
            seed);
    return true;
  }
  begin_run(folder, file);
  return false;
}

}  // namespace

CheckedSolution solve_into(const fs::path& folder, const ProblemFile& file, ExistingRun existing) {
  std::optional<FolderLock> lock;
  bool resumes = false;
  if (treeten::detail::is_leader()) {
    lock.emplace(made_folder(folder));
    resumes = prepare(folder, file, existing);
  }
  // Step 0 makes the run a finished one, so it waits until the check has met no NaN.
  Checkpoints checkpoints{.store = [&](Index step, const Stage& stage) {
    if (step > 0) store_stage(folder, step, stage);
  }};
  if (treeten::detail::leaders_value(resumes ? 1 : 0) != 0) {
    checkpoints.finished = read_stages(folder, file.problem);
    const Index finished = std::ssize(checkpoints.finished);
    require(treeten::detail::leaders_value(finished) == finished,
            "this rank finds other steps in {} than rank 0; to resume, all must see that folder",
            folder.string());
  }
  Solution solution = solve_from(file.problem, file.options, std::move(checkpoints));
  Check checked = check(solution, file.options.seed, file.options.progress);
  store_stage(folder, 0, solution.stages().front());
  return {std::move(solution), std::move(checked)};
}

void save_run(const fs::path& folder, const ProblemFile& file, const Solution& solution,
              ExistingRun existing) {
  const FolderLock lock(made_folder(folder));
  prepare(folder, file, existing);
  for (Index step = solution.problem().steps - 1; step >= 0; --step) {
    store_stage(folder, step, solution.stages()[step]);
  }
}

Run load_run(const fs::path& folder, const Registry& models) {
  const std::uint64_t seed = read_record(folder);
  auto [problem, options, text] = read_problem_file(folder / problem_name, models);
  options.seed = seed;
  std::vector<Stage> stages = read_stages(folder, problem);
  require(std::ssize(stages) == problem.steps,
          "the run in {} is unfinished, with {} of {} steps; go on with hjb solve --resume",
          folder.string(), stages.size(), problem.steps);
  std::ranges::reverse(stages);
  return {{std::move(problem), std::move(stages)}, std::move(options)};
}

}  // namespace treeten::hjb
