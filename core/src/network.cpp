#include "treeten/network.hpp"

#include <algorithm>
#include <limits>

#include "treeten/error.hpp"

namespace treeten {
namespace {

using Legs = std::vector<Leg>;

bool has_leg(const Legs& legs, const Leg& leg) { return std::ranges::count(legs, leg) > 0; }

Legs legs_of_both(const Tensor& left, const Tensor& right) {
  Legs all;
  for (const Tensor* tensor : {&left, &right}) {
    for (const Leg& leg : tensor->legs()) {
      if (!has_leg(all, leg)) all.push_back(leg);
    }
  }
  return all;
}

Tensor multiply_entrywise(const Tensor& left, const Tensor& right, const Legs& kept) {
  const Legs all = legs_of_both(left, right);
  Shape shape;
  for (const Leg& leg : all) shape.push_back(leg.size());
  std::vector<Index> position(all.size(), 0);
  const auto offset = [&](const Legs& legs) {
    Index flat = 0;
    for (const Leg& leg : legs) {
      flat = flat * leg.size() + position[std::ranges::find(all, leg) - all.begin()];
    }
    return flat;
  };
  Tensor result(kept);
  do {
    result.entries()[offset(kept)] +=
        left.array().entries()[offset(left.legs())] * right.array().entries()[offset(right.legs())];
  } while (detail::next_position(position, shape));
  return result;
}

}  // namespace

Node Network::add(Tensor tensor) {
  tensors_.push_back(std::move(tensor));
  return node_count() - 1;
}

Tensor contract(const Network& network, std::vector<Leg> output_legs) {
  std::vector<Tensor> rest;
  for (Node node = 0; node < network.node_count(); ++node) rest.push_back(network.tensor(node));
  Tensor result({}, Array({}, Vector::Ones(1)));
  while (!rest.empty()) {
    const auto next = std::ranges::min_element(rest, {}, [&](const Tensor& tensor) {
      double cost = 1;
      for (const Leg& leg : legs_of_both(result, tensor)) cost *= static_cast<double>(leg.size());
      return cost;
    });
    const Tensor factor = *next;
    rest.erase(next);
    Legs kept = legs_of_both(result, factor);
    std::erase_if(kept, [&](const Leg& leg) {
      return !has_leg(output_legs, leg) &&
             std::ranges::none_of(rest, [&](const Tensor& t) { return has_leg(t.legs(), leg); });
    });
    result = multiply_entrywise(result, factor, kept);
  }
  return result.permuted(std::move(output_legs));
}

}  // namespace treeten
