#pragma once

#include <functional>

namespace treeten {

/// While it lives, the calling thread's long computations call `check` many times a second. That
/// may throw to end them, which is how an interpreter's Ctrl-C gets through.
class InterruptScope {
 public:
  explicit InterruptScope(std::function<void()> check);
  InterruptScope(const InterruptScope&) = delete;
  InterruptScope& operator=(const InterruptScope&) = delete;
  ~InterruptScope();

 private:
  std::function<void()> check_;
  const std::function<void()>* outer_;
};

void check_for_interrupt();

}  // namespace treeten
