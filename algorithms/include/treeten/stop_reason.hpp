#pragma once

#include <string_view>

namespace treeten {

enum class StopReason {
  tolerance_met,
  /// The error on held-out points no longer fell.
  stalled,
  /// The limit on sweeps or rounds came first.
  limit_reached,
  /// The function was zero wherever it was evaluated, so anything it has was missed.
  only_zeros_seen,
};

constexpr std::string_view to_string(StopReason reason) {
  switch (reason) {
    case StopReason::tolerance_met:
      return "tolerance met";
    case StopReason::stalled:
      return "validation error stalled";
    case StopReason::limit_reached:
      return "limit reached";
    case StopReason::only_zeros_seen:
      return "only zeros seen";
  }
  return "unknown";
}

}  // namespace treeten
