#pragma once

#include <chrono>
#include <iosfwd>
#include <string>

#include "treeten/progress.hpp"

namespace treeten::detail {

/// Shows progress as a bar on a terminal and as occasional plain lines elsewhere. Work that ends
/// quickly shows nothing.
class ProgressDisplay {
 public:
  explicit ProgressDisplay(std::ostream& stream);
  ProgressDisplay(const ProgressDisplay&) = delete;
  ProgressDisplay& operator=(const ProgressDisplay&) = delete;
  ~ProgressDisplay() { clear(); }

  /// A fraction of 1 removes the bar, so that results start on a clean line.
  void show(const Progress& progress);
  void print_line(const std::string& line);

 private:
  using Clock = std::chrono::steady_clock;

  void clear();

  std::ostream& stream_;
  bool on_terminal_;
  bool bar_shown_ = false;
  Clock::time_point start_ = Clock::now();
  Clock::time_point last_shown_ = start_;
};

}  // namespace treeten::detail
