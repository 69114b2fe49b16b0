#include "random_columns.hpp"

#include <cmath>

namespace treeten::detail {

std::optional<Tensor> random_columns(
    const Network& parts, const Legs& legs, Index count, RandomStream& random,
    const std::function<ChargeCounts(const ChargeCounts&)>& choose) {
  Legs all = legs;
  Flow flow{std::vector<int>(1 + legs.size(), -1), {}};
  for (Node node = 0; node < parts.node_count(); ++node) {
    const Tensor& part = parts.tensor(node);
    if (!part.is_block_sparse()) {
      all.insert(all.begin(), Leg(count));
      return Tensor::random(std::move(all), random);
    }
    flow.total = flow.total - part.flow().total;
    for (Index i = 0; i < std::ssize(legs); ++i) {
      if (part.has(legs[i])) flow.directions[1 + i] = -part.direction(legs[i]);
    }
  }
  ChargeCounts offered{{-1 * flow.total, 1}};
  for (Index i = 0; i < std::ssize(legs); ++i)
    offered = offered * legs[i].sectors()->counts(flow.directions[1 + i]);
  Charges charges;
  for (const auto& [charge, samples] : choose(offered))
    charges.insert(charges.end(), std::lround(samples), charge);
  if (charges.empty()) return std::nullopt;
  all.insert(all.begin(), Leg::with_charges(std::move(charges)));
  return Tensor::random(std::move(all), std::move(flow), random);
}

}  // namespace treeten::detail
