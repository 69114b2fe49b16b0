#pragma once

#include <optional>

#include "treeten/support/interrupt.hpp"

#include "bindings.hpp"

// A daemon thread that takes the interpreter's lock after the interpreter has ended is killed in a
// way that C++ cannot unwind. So at exit, calls on other threads are ended first, and awaited.
namespace treeten::python {

/// Lets other Python threads go on while it lives. Ctrl-C and the interpreter's exit interrupt it.
class Unlocked {
 public:
  Unlocked();
  Unlocked(const Unlocked&) = delete;
  Unlocked& operator=(const Unlocked&) = delete;
  ~Unlocked();

 private:
  InterruptScope interrupts_;
  std::optional<nb::gil_scoped_release> released_;
};

void end_calls_at_exit();

}  // namespace treeten::python
