#include "progress_display.hpp"

#include <algorithm>
#include <iostream>

#include <sys/ioctl.h>
#include <unistd.h>

namespace treeten::detail {
namespace {

using namespace std::chrono_literals;

constexpr int bar_width = 24;

std::size_t terminal_columns() {
  winsize size{};
  return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

}  // namespace

ProgressDisplay::ProgressDisplay(std::ostream& stream)
    : stream_(stream), on_terminal_(&stream == &std::cerr && isatty(STDERR_FILENO) != 0) {}

void ProgressDisplay::show(const Progress& progress) {
  if (progress.fraction >= 1) return clear();
  const Clock::time_point now = Clock::now();
  if (now - last_shown_ < (on_terminal_ ? 100ms : 2000ms)) return;
  last_shown_ = now;
  const double fraction = progress.fraction > 0 ? progress.fraction : 0;
  const auto seconds = std::chrono::duration_cast<std::chrono::seconds>(now - start_).count();
  const std::string status = fmt::format("{:3.0f}% {}:{:02} {}", 100 * fraction, seconds / 60,
                                         seconds % 60, progress.message);
  if (!on_terminal_) return print_line(status);
  const std::string filled(static_cast<std::size_t>(fraction * bar_width), '#');
  const std::string line = fmt::format("[{:.<{}}] {}", filled, bar_width, status);
  stream_ << '\r' << line.substr(0, terminal_columns() - 1) << "\033[K" << std::flush;
  bar_shown_ = true;
}

void ProgressDisplay::print_line(const std::string& line) {
  clear();
  stream_ << line << '\n' << std::flush;
}

void ProgressDisplay::clear() {
  if (std::exchange(bar_shown_, false)) stream_ << "\r\033[K" << std::flush;
}

}  // namespace treeten::detail
