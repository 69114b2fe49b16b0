#include "unlocked.hpp"

#include <atomic>
#include <chrono>
#include <thread>

#include <pthread.h>

namespace treeten::python {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::chrono::milliseconds signal_interval{50};
/// A callable of the user's may never return.
constexpr std::chrono::seconds patience_at_exit{30};

std::atomic<int> running_calls = 0;
std::atomic<bool> is_exiting = false;
thread_local bool runs_the_exit = false;

/// SystemExit ends a thread without a word.
void stop_if_exiting() {
  if (!is_exiting || runs_the_exit) return;
  PyErr_SetNone(PyExc_SystemExit);
  throw nb::python_error();
}

}  // namespace

Unlocked::Unlocked()
    : interrupts_([last = Clock::now()]() mutable {
        if (Clock::now() - last < signal_interval) return;
        const nb::gil_scoped_acquire gil;
        last = Clock::now();
        stop_if_exiting();
        if (PyErr_CheckSignals() != 0) throw nb::python_error();
      }) {
  stop_if_exiting();
  ++running_calls;
  released_.emplace();
}

Unlocked::~Unlocked() {
  released_.reset();
  --running_calls;
}

void end_calls_at_exit() {
  pthread_atfork(nullptr, nullptr, [] { running_calls = 0; });
  nb::module_::import_("atexit").attr("register")(nb::cpp_function([] {
    runs_the_exit = true;
    is_exiting = true;
    const nb::gil_scoped_release released;
    const Clock::time_point deadline = Clock::now() + patience_at_exit;
    while (running_calls > 0 && Clock::now() < deadline)
      std::this_thread::sleep_for(signal_interval / 10);
  }));
}

}  // namespace treeten::python
