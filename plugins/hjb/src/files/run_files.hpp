#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "treeten/hjb/problem_file.hpp"

// What a run folder holds besides its steps, and which of its files are treeten's own.
namespace treeten::hjb {

inline constexpr Index run_version = 2;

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

  bool may_be_of(std::string_view problem_text) const;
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
