#include "treeten/charge.hpp"

#include <algorithm>
#include <numeric>

namespace treeten {

Sectors::Sectors(Charges by_position)
    : by_position_(std::move(by_position)), positions_(by_position_.size()) {
  std::iota(positions_.begin(), positions_.end(), 0);
  std::ranges::stable_sort(
      positions_, {}, [&](Index i) -> const auto& { return by_position_[i]; });
  for (Index i = 0; i < std::ssize(positions_); ++i) {
    const Charge& own = by_position_[positions_[i]];
    if (!charges_.empty() && charges_.back() == own) continue;
    charges_.push_back(own);
    starts_.push_back(i);
  }
  starts_.push_back(std::ssize(positions_));
}

ChargeCounts Sectors::counts(int direction) const {
  ChargeCounts all;
  for (Index i = 0; i < count(); ++i) all[direction * charge(i)] = static_cast<double>(size(i));
  return all;
}

ChargeCounts operator*(const ChargeCounts& first, const ChargeCounts& second) {
  ChargeCounts both;
  for (const auto& [one, ones] : first) {
    for (const auto& [other, others] : second) both[one + other] += ones * others;
  }
  return both;
}

Flow Flow::reversed() const {
  Flow other{directions, -1 * total};
  for (int& direction : other.directions) direction = -direction;
  return other;
}

}  // namespace treeten
