#include "treeten/tensor.hpp"

#include <algorithm>
#include <utility>

#include "treeten/error.hpp"

namespace treeten {
namespace {

Shape sizes_of_legs(const std::vector<Leg>& legs) {
  Shape shape;
  for (const Leg& leg : legs) shape.push_back(leg.size());
  return shape;
}

}  // namespace

Tensor::Tensor(std::vector<Leg> legs) : legs_(std::move(legs)), array_(sizes_of_legs(legs_)) {}

Tensor::Tensor(std::vector<Leg> legs, Array array)
    : legs_(std::move(legs)), array_(std::move(array)) {
  detail::require(std::ssize(legs_) == array_.order(), "{} legs do not fit an array of {} axes",
                  legs_.size(), array_.order());
  for (Index i = 0; i < array_.order(); ++i) {
    if (legs_[i].size() == array_.extent(i)) continue;
    throw InputError("leg {} has size {}, but axis {} of the array has extent {}",
                     to_string(legs_[i]), legs_[i].size(), i, array_.extent(i));
  }
}

Index Tensor::axis(const Leg& leg) const {
  const auto found = std::ranges::find(legs_, leg);
  if (found == legs_.end()) throw InputError("the tensor has no leg {}", to_string(leg));
  return found - legs_.begin();
}

Tensor Tensor::permuted(std::vector<Leg> legs) const {
  detail::require(legs.size() == legs_.size(), "{} legs cannot order a tensor of {} legs",
                  legs.size(), legs_.size());
  std::vector<Index> axes;
  std::vector<bool> taken(legs_.size(), false);
  for (const Leg& leg : legs) {
    Index from = axis(leg);
    while (from < array_.order() && (taken[from] || legs_[from] != leg)) ++from;
    if (from == array_.order()) {
      throw InputError("leg {} is listed more often than the tensor has it", to_string(leg));
    }
    taken[from] = true;
    axes.push_back(from);
  }
  return {std::move(legs), array_.permuted(axes)};
}

double Tensor::scalar() const {
  detail::require(array_.size() == 1, "a tensor of {} entries is no scalar", array_.size());
  return array_.entries()[0];
}

}  // namespace treeten
