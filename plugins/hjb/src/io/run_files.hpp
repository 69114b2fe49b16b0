#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "treeten/hjb/problem_file.hpp"

#include "../model/probes.hpp"

// What a run folder holds besides its steps, and which of its files are treeten's own.
namespace treeten::hjb {

inline constexpr Index run_version = 3;

std::filesystem::path problem_path(const std::filesystem::path& folder);
std::filesystem::path pass_folder(const std::filesystem::path& folder, Index pass);
/// Where a run that is to replace this one grows until it is whole.
std::filesystem::path replacement_folder(const std::filesystem::path& folder);
std::filesystem::path made_folder(const std::filesystem::path& folder);

struct RunRecord {
  Index version = run_version;
  std::uint64_t seed = default_seed;
  /// Of the problem's text. Version 1 has none.
  std::optional<std::string> fingerprint;
  /// Empty before version 3.
  Probes probes;

  bool may_be_of(std::string_view problem_text) const;
  void require_same_model(const Problem& problem) const;
};

/// Those of its files that treeten has written.
std::vector<std::filesystem::path> files_of_run(const std::filesystem::path& folder);

bool holds_run(const std::filesystem::path& folder);
/// But for what a killed write has left.
bool holds_nothing(const std::filesystem::path& folder);
bool holds_steps(const std::filesystem::path& folder);
RunRecord read_record(const std::filesystem::path& folder);

/// Removes an earlier run, from the step that marks it as finished, and records a new one.
void begin_run(const std::filesystem::path& folder, const ProblemFile& file);
void remove_passes(const std::filesystem::path& folder);
void remove_replacement(const std::filesystem::path& folder);

/// Raises the version of a run that an earlier release has begun.
void write_record(const std::filesystem::path& folder, const ProblemFile& file);

/// What the check said of a run's solution.
struct Verdict {
  Names warnings;
  /// Zero if it is not known.
  Index passes = 0;
  /// Whether the time limit ended the solve.
  bool is_cut = false;
};
/// Runs before version 3 have an empty one.
Verdict read_verdict(const std::filesystem::path& folder);
void write_verdict(const std::filesystem::path& folder, const Verdict& verdict);

/// Where an unfinished run keeps the solution that was the best after so many passes.
std::filesystem::path best_folder(const std::filesystem::path& folder, Index passes);
/// The latest of those that is whole.
std::optional<std::filesystem::path> latest_best(const std::filesystem::path& folder);
/// Those before so many passes.
void remove_earlier_bests(const std::filesystem::path& folder, Index passes);

/// Keeps two solves out of one folder. The system releases the lock if the process is killed.
class FolderLock {
 public:
  explicit FolderLock(const std::filesystem::path& folder);
  FolderLock(const FolderLock&) = delete;
  FolderLock& operator=(const FolderLock&) = delete;
  ~FolderLock();

  /// Set where the file system has no locks.
  const std::optional<std::string>& warning() const { return warning_; }

 private:
  int descriptor_;
  std::optional<std::string> warning_;
};

}  // namespace treeten::hjb
