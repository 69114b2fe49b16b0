#include "activity.hpp"

#include <chrono>
#include <utility>

namespace treeten::hjb {
namespace {

struct TimeRecord {
  using Clock = std::chrono::steady_clock;

  /// Returns the activity that ends.
  Activity switch_to(Activity next) {
    if (split != nullptr) {
      const Clock::time_point began = std::exchange(since, Clock::now());
      (*split)[static_cast<std::size_t>(activity)] +=
          std::chrono::duration<double>(since - began).count();
    }
    return std::exchange(activity, next);
  }

  TimeSplit* split = nullptr;
  Activity activity = Activity::other;
  Clock::time_point since;
};

thread_local TimeRecord time_record;

}  // namespace

void record_time_in(TimeSplit* split) {
  time_record.switch_to(Activity::other);
  time_record = {split, Activity::other, TimeRecord::Clock::now()};
}

TimeSpent::TimeSpent(Activity activity) : outer_(time_record.switch_to(activity)) {}

TimeSpent::~TimeSpent() { time_record.switch_to(outer_); }

}  // namespace treeten::hjb
