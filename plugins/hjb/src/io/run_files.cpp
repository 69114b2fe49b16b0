#include "run_files.hpp"

#include <algorithm>
#include <regex>
#include <set>

#include <fcntl.h>
#include <fmt/ranges.h>
#include <sys/file.h>
#include <unistd.h>

#include "treeten/support/files.hpp"
#include "treeten/support/text.hpp"

#include "json_file.hpp"
#include "stage_files.hpp"

namespace treeten::hjb {
namespace {

namespace fs = std::filesystem;
using treeten::detail::require;

constexpr const char* run_format = "treeten-hjb-run";
constexpr const char* record_name = "run.json";
constexpr const char* verdict_name = "verdict.json";

bool is_run_file(const fs::path& path) {
  static const std::regex pattern(
      R"(([a-z_]+_\d+\.np[yz]|verdict\.json|step_\d+\.json|run\.json|problem\.toml|report\.html)(\.\d+\.partial)?)");
  return std::regex_match(path.filename().string(), pattern);
}

bool is_partial(const fs::path& path) {
  return is_run_file(path) && path.extension() == ".partial";
}

std::vector<fs::path> entries_of(const fs::path& folder) {
  return {fs::directory_iterator(folder), fs::directory_iterator()};
}

/// For the folders that treeten makes for itself.
void remove_own_folder(const fs::path& folder) {
  for (const fs::path& path : entries_of(folder)) {
    if (is_run_file(path)) fs::remove(path);
  }
  if (fs::is_empty(folder)) fs::remove(folder);
}

/// Those in the names that match.
std::set<Index> numbers_in(const fs::path& folder, const char* names) {
  const std::regex pattern(names);
  std::set<Index> numbers;
  for (const fs::path& path : entries_of(folder)) {
    const std::string name = path.filename().string();
    if (std::smatch match; std::regex_match(name, match, pattern))
      numbers.insert(std::stol(match[1]));
  }
  return numbers;
}

std::set<Index> recorded_steps(const fs::path& folder) {
  return numbers_in(folder, R"(step_(\d{1,9})\.json)");
}

std::set<Index> kept_passes(const fs::path& folder) {
  return numbers_in(folder, R"(best_(\d{1,9}))");
}

/// FNV-1a, whatever the line ends.
std::string fingerprint_of(std::string_view text) {
  std::uint64_t hash = 0xcbf29ce484222325;
  for (const unsigned char byte : decode_text(text)) hash = (hash ^ byte) * 0x100000001b3;
  return fmt::format("{:016x}", hash);
}

}  // namespace

fs::path problem_path(const fs::path& folder) { return folder / "problem.toml"; }

fs::path pass_folder(const fs::path& folder, Index pass) {
  return folder / fmt::format("pass_{}", pass + 1);
}

fs::path replacement_folder(const fs::path& folder) { return folder / "replacement.partial"; }

fs::path made_folder(const fs::path& folder) {
  std::error_code error;
  fs::create_directories(folder, error);
  require(!error, "cannot make the folder {}: {}", folder.string(), error.message());
  return folder;
}

bool RunRecord::may_be_of(std::string_view problem_text) const {
  return !fingerprint || *fingerprint == fingerprint_of(problem_text);
}

void RunRecord::require_same_model(const Problem& problem) const {
  const Names changed = probes.empty() ? Names() : changed_functions(probes, probes_of(problem));
  require(changed.empty(),
          "the model's {} changed since the run began, so the run does not belong to it; restore "
          "the model, or solve again",
          fmt::join(changed, " and "));
}

std::vector<fs::path> files_of_run(const fs::path& folder) {
  std::vector<fs::path> files = entries_of(folder);
  std::erase_if(files, std::not_fn(is_run_file));
  return files;
}

bool holds_run(const fs::path& folder) { return fs::exists(folder / record_name); }

bool holds_nothing(const fs::path& folder) {
  return std::ranges::all_of(entries_of(folder), is_partial);
}

bool holds_steps(const fs::path& folder) {
  return !recorded_steps(folder).empty() || fs::exists(pass_folder(folder, 0));
}

RunRecord read_record(const fs::path& folder) {
  require(fs::exists(folder / record_name), "{} is not a run folder: it has no {}", folder.string(),
          record_name);
  return from_json_file(folder / record_name, [&](const nlohmann::json& record) {
    require(record.at("format") == run_format, "{} is not a run of treeten hjb", folder.string());
    const auto version = record.at("version").get<Index>();
    require(version >= 1 && version <= run_version,
            "{} has format version {}, and this treeten reads versions 1 to {}; upgrade treeten",
            folder.string(), version, run_version);
    RunRecord found{version, record.at("seed").get<std::uint64_t>()};
    if (record.contains("problem")) found.fingerprint = record.at("problem").get<std::string>();
    found.probes = record.value("probes", Probes());
    return found;
  });
}

void begin_run(const fs::path& folder, const ProblemFile& file) {
  for (const Index step : recorded_steps(folder)) remove_stage(folder, step);
  remove_passes(folder);
  if (holds_run(folder)) fs::remove(folder / verdict_name);
  for (const fs::path& path : entries_of(folder)) {
    const bool is_report = path.filename() == "report.html" &&
                           read_file(path).find("<title>treeten hjb report") != std::string::npos;
    if (is_report || is_partial(path)) fs::remove(path);
  }
  write_record(folder, file);
  write_file_atomically(problem_path(folder), file.self_contained_text);
}

void write_record(const fs::path& folder, const ProblemFile& file) {
  const nlohmann::json record{{"format", run_format},
                              {"version", run_version},
                              {"seed", file.options.seed},
                              {"problem", fingerprint_of(file.self_contained_text)},
                              {"probes", probes_of(file.problem)}};
  write_file_atomically(folder / record_name, record.dump(1) + '\n');
}

Verdict read_verdict(const fs::path& folder) {
  if (!fs::exists(folder / verdict_name)) return {};
  return from_json_file(folder / verdict_name, [](const nlohmann::json& record) {
    return Verdict{record.at("warnings").get<Names>(), record.at("passes").get<Index>(),
                   record.at("cut").get<bool>()};
  });
}

void write_verdict(const fs::path& folder, const Verdict& verdict) {
  const nlohmann::json record{
      {"warnings", verdict.warnings}, {"passes", verdict.passes}, {"cut", verdict.is_cut}};
  write_file_atomically(folder / verdict_name, record.dump(1) + '\n');
}

fs::path best_folder(const fs::path& folder, Index passes) {
  return folder / fmt::format("best_{}", passes);
}

std::optional<fs::path> latest_best(const fs::path& folder) {
  std::optional<fs::path> latest;
  for (const Index passes : kept_passes(folder)) {
    if (has_stage(best_folder(folder, passes), 0)) latest = best_folder(folder, passes);
  }
  return latest;
}

void remove_earlier_bests(const fs::path& folder, Index passes) {
  for (const Index earlier : kept_passes(folder)) {
    if (earlier >= passes || !fs::is_directory(best_folder(folder, earlier))) continue;
    remove_stage(best_folder(folder, earlier), 0);
    remove_own_folder(best_folder(folder, earlier));
  }
}

void remove_passes(const fs::path& folder) {
  for (const Index pass : numbers_in(folder, R"(pass_(\d{1,9}))")) {
    if (fs::is_directory(pass_folder(folder, pass - 1)))
      remove_own_folder(pass_folder(folder, pass - 1));
  }
  remove_earlier_bests(folder, std::numeric_limits<Index>::max());
}

void remove_replacement(const fs::path& folder) {
  const fs::path own = replacement_folder(folder);
  if (!fs::is_directory(own)) return;
  fs::remove(own / record_name);
  remove_passes(own);
  remove_own_folder(own);
}

FolderLock::FolderLock(const fs::path& folder)
    : descriptor_(open(folder.c_str(), O_RDONLY | O_CLOEXEC)) {
  if (descriptor_ >= 0 && flock(descriptor_, LOCK_EX | LOCK_NB) == 0) return;
  if (const int cause = errno; cause != EWOULDBLOCK) {
    warning_ = fmt::format("{} could not be locked ({}), so nothing kept another solve out of it",
                           folder.string(), std::generic_category().message(cause));
    return;
  }
  close(descriptor_);
  throw InputError("another solve is writing to {}", folder.string());
}

FolderLock::~FolderLock() {
  if (descriptor_ >= 0) close(descriptor_);
}

}  // namespace treeten::hjb
