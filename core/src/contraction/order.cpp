#include "order.hpp"

#include <algorithm>
#include <numeric>

namespace treeten::contraction {
namespace {

/// The vertices with each one after its children, and its first child's subtree before its second.
std::vector<Index> children_first(const std::vector<std::array<Index, 2>>& children, Index leaves) {
  std::vector<Index> sequence;
  std::vector<Index> pending{std::ssize(children) - 1};
  while (!pending.empty()) {
    const Index vertex = pending.back();
    pending.pop_back();
    if (vertex < leaves) continue;
    sequence.push_back(vertex);
    pending.insert(pending.end(), children[vertex].begin(), children[vertex].end());
  }
  std::ranges::reverse(sequence);
  return sequence;
}

}  // namespace

Problem::Problem(const Einsum& einsum, const std::vector<Index>& sliced) : sets(einsum, sliced) {
  for (Index operand = 0; operand < einsum.operand_count(); ++operand) {
    double product = 1;
    for (const Index index : sets.of(operand)) {
      if (sets.is_private(index)) product *= static_cast<double>(sets.extent(index));
    }
    private_sizes.push_back(product);
    sets.merge({operand});
  }
}

PairCost pair_cost(double touched, const FactorSize& left, const FactorSize& right) {
  const double left_sum = left.size * left.private_size;
  const double right_sum = right.size * right.private_size;
  return std::min({PairCost{touched * left.private_size * right.private_size, {false, false}},
                   PairCost{left_sum + touched * right.private_size, {true, false}},
                   PairCost{right_sum + touched * left.private_size, {false, true}},
                   PairCost{left_sum + right_sum + touched, {true, true}}},
                  [](const PairCost& a, const PairCost& b) { return a.cost < b.cost; });
}

Order::Order(const Problem& problem, const Pairs& pairs) {
  IndexSets sets = problem.sets;
  const Index shift = problem.first_leaf();
  const auto add = [&](Index array, std::array<Index, 2> children, double cost) {
    vertices.push_back({children, sets.of(array), sets.size(sets.of(array)), cost});
  };
  vertices.reserve(problem.operand_count() + pairs.size());
  for (Index leaf = 0; leaf < problem.operand_count(); ++leaf) add(shift + leaf, {}, 0);
  for (const auto& [left, right] : pairs) {
    const std::vector<Index> arrays{shift + left, shift + right};
    const double cost = sets.size(sets.touched(arrays));
    add(sets.merge(arrays), {left, right}, cost);
  }
}

double Order::cost() const {
  double sum = 0;
  for (const Vertex& vertex : vertices) sum += vertex.cost;
  return sum;
}

double Order::peak_size() const {
  double peak = 1;
  for (Index i = leaf_count(); i < std::ssize(vertices); ++i) {
    peak = std::max(peak, vertices[i].size);
  }
  return peak;
}

std::pair<double, double> Order::rank(double allowed_size) const {
  return {std::max(peak_size(), allowed_size), cost()};
}

Pairs Order::pairs() const {
  const Index leaves = leaf_count();
  std::vector<std::array<Index, 2>> children;
  children.reserve(vertices.size());
  for (const Vertex& vertex : vertices) children.push_back(vertex.children);

  // The subtree that is done first is held while the other is worked on.
  std::vector<double> need(vertices.size(), 0);
  const auto held = [&](Index vertex) { return vertex < leaves ? 0 : vertices[vertex].size; };
  for (const Index vertex : children_first(children, leaves)) {
    auto& [first, second] = children[vertex];
    if (need[first] - held(first) < need[second] - held(second)) std::swap(first, second);
    need[vertex] = std::max(
        {need[first], held(first) + need[second], held(first) + held(second) + held(vertex)});
  }

  std::vector<Index> number(vertices.size());
  std::iota(number.begin(), number.end(), 0);
  Pairs sequence;
  for (const Index vertex : children_first(children, leaves)) {
    number[vertex] = leaves + std::ssize(sequence);
    sequence.push_back({number[children[vertex][0]], number[children[vertex][1]]});
  }
  return sequence;
}

ContractionPath to_path(const Problem& problem, const Pairs& pairs) {
  const Index leaves = problem.operand_count();
  if (leaves == 1) return {{0}};
  const Order order(problem, pairs);
  // Arrays get ascending stamps as they join the list, so a binary search finds their places.
  std::vector<Index> live(leaves);
  std::iota(live.begin(), live.end(), 0);
  std::vector<Index> stamps = live;
  ContractionPath path;
  const auto add_step = [&](std::vector<Index> step) {
    for (Index& each : step) each = std::ranges::lower_bound(live, stamps[each]) - live.begin();
    if (step.front() > step.back()) std::swap(step.front(), step.back());
    if (step.size() == 2) live.erase(live.begin() + step.back());
    live.erase(live.begin() + step.front());
    live.push_back(leaves + std::ssize(path));
    path.push_back(std::move(step));
    return live.back();
  };
  const auto factor = [&](Index vertex) {
    return FactorSize{order.vertices[vertex].size,
                      vertex < leaves ? problem.private_sizes[vertex] : 1};
  };
  for (const auto& [left, right] : pairs) {
    const PairCost best =
        pair_cost(order.vertices[stamps.size()].cost, factor(left), factor(right));
    if (best.sum_first[0]) stamps[left] = add_step({left});
    if (best.sum_first[1]) stamps[right] = add_step({right});
    stamps.push_back(add_step({left, right}));
  }
  return path;
}

}  // namespace treeten::contraction
