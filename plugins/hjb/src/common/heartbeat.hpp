#pragma once

#include <chrono>
#include <cmath>

#include "treeten/progress.hpp"
#include "treeten/support/interrupt.hpp"

namespace treeten::hjb {

/// Passes progress on to a callback, and repeats the last of it every second for as long as the
/// calling thread computes. So no long part is silent, and each can be cancelled.
class Heartbeat {
 public:
  explicit Heartbeat(ProgressCallback callback)
      : callback_(std::move(callback)), scope_([this] {
          if (Clock::now() - last_time_ > std::chrono::seconds(1))
            report(last_.fraction, last_.message);
        }) {}

  void report(double fraction, std::string message) {
    last_ = {std::max(fraction, last_.fraction), std::move(message)};
    last_time_ = Clock::now();
    treeten::detail::report(callback_, last_.fraction, last_.message);
  }

  /// A callback for work that takes the fraction from `first` to `last`.
  ProgressCallback part(double first, double last, const std::string& prefix = {}) {
    return [=, this](const Progress& progress) {
      report(std::lerp(first, last, progress.fraction), prefix + progress.message);
      return true;
    };
  }

 private:
  using Clock = std::chrono::steady_clock;

  ProgressCallback callback_;
  Progress last_;
  Clock::time_point last_time_ = Clock::now();
  InterruptScope scope_;
};

}  // namespace treeten::hjb
