#pragma once

#include <array>

namespace treeten::hjb {

enum class Activity { other, simulation, als, sketching, minimisation };

/// Seconds by Activity.
using TimeSplit = std::array<double, 5>;

/// Has the calling thread's time added to `split` from now on, or with null no longer.
void record_time_in(TimeSplit* split);

/// Counts its lifetime towards an activity, less that of any other within it.
class TimeSpent {
 public:
  explicit TimeSpent(Activity activity);
  TimeSpent(const TimeSpent&) = delete;
  TimeSpent& operator=(const TimeSpent&) = delete;
  ~TimeSpent();

 private:
  Activity outer_;
};

}  // namespace treeten::hjb
