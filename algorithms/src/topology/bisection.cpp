#include "bisection.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "treeten/support/interrupt.hpp"

namespace treeten::detail {
namespace {

constexpr Index most_growth_seeds = 24;
/// Cuts that differ by less than this share count as equal.
constexpr double cut_rounding = 1e-6;

/// The order in which a region that begins at a seed takes in the variables, always the one that
/// leaves it the least affinity with the others.
std::vector<Index> growth_from(Index seed, const Matrix& affinity) {
  std::vector<Index> order{seed};
  Vector pulls = Vector::Zero(affinity.rows());
  const Vector degrees = affinity.rowwise().sum();
  std::vector<bool> is_in(affinity.rows(), false);
  while (std::ssize(order) < affinity.rows()) {
    is_in[order.back()] = true;
    pulls += affinity.col(order.back());
    const auto merit = [&](Index i) { return std::pair(pulls[i] > 0, 2 * pulls[i] - degrees[i]); };
    Index best = -1;
    for (Index i = 0; i < affinity.rows(); ++i) {
      if (!is_in[i] && (best < 0 || merit(i) > merit(best))) best = i;
    }
    order.push_back(best);
  }
  return order;
}

/// `sides` has 1 or -1 for each variable.
double affinity_across(const Vector& sides, const Matrix& affinity) {
  return (affinity.sum() - sides.dot(affinity * sides)) / 4;
}

/// Moves each variable once, from either side in turn, and keeps the best state on the way.
bool exchange_pass(Vector& sides, const Matrix& affinity) {
  Vector trial = sides;
  Vector fields = affinity * sides;
  std::vector<bool> has_moved(sides.size(), false);
  double gain = 0;
  double best = cut_rounding * affinity.maxCoeff();
  bool has_gained = false;
  for (Index move = 0; move < sides.size() / 2 * 2; ++move) {
    const double side = move % 2 == 0 ? 1 : -1;
    Index next = -1;
    for (Index i = 0; i < sides.size(); ++i) {
      if (!has_moved[i] && trial[i] == side && (next < 0 || side * fields[i] < side * fields[next]))
        next = i;
    }
    gain -= side * fields[next];
    has_moved[next] = true;
    trial[next] = -side;
    fields -= 2 * side * affinity.col(next);
    if (move % 2 == 0 || gain <= best) continue;
    best = gain;
    sides = trial;
    has_gained = true;
  }
  return has_gained;
}

/// The least of a cost, over the regions that grow from several seeds.
template <typename Judge>
auto best_growth(const Matrix& affinity, const Judge& judge) {
  const Index count = affinity.rows();
  // The least coupled variables lie on the rim.
  std::vector<Index> seeds(count);
  std::iota(seeds.begin(), seeds.end(), 0);
  const Vector degrees = affinity.rowwise().sum();
  std::ranges::stable_sort(seeds, {}, [&](Index i) { return degrees[i]; });
  seeds.resize(std::min(count, most_growth_seeds));
  auto best = judge(growth_from(seeds.front(), affinity));
  for (const Index seed : std::span(seeds).subspan(1)) {
    check_for_interrupt();
    if (auto other = judge(growth_from(seed, affinity));
        other.first < (1 - cut_rounding) * best.first)
      best = std::move(other);
  }
  return best.second;
}

Vector halves_of(const Matrix& affinity) {
  return best_growth(affinity, [&](const std::vector<Index>& order) {
    Vector sides = Vector::Ones(affinity.rows());
    for (Index i = 0; i < sides.size() / 2; ++i) sides[order[i]] = -1;
    while (exchange_pass(sides, affinity)) check_for_interrupt();
    return std::pair(affinity_across(sides, affinity), sides);
  });
}

}  // namespace

Tree bisect_variables(Names names, const Matrix& affinity) {
  std::vector<std::vector<Index>> members(1, std::vector<Index>(names.size()));
  std::iota(members[0].begin(), members[0].end(), 0);
  std::vector<Graph::Ends> edges;
  std::vector<Node> homes(names.size());
  for (Node node = 0; node < std::ssize(members); ++node) {
    const std::vector<Index> own = std::exchange(members[node], {});
    if (own.size() == 1) {
      homes[own.front()] = node;
      continue;
    }
    const Vector sides = halves_of(affinity(own, own));
    for (const double side : {sides[0], -sides[0]}) {
      edges.emplace_back(node, std::ssize(members));
      members.emplace_back();
      for (Index i = 0; i < sides.size(); ++i) {
        if (sides[i] == side) members.back().push_back(own[i]);
      }
    }
  }
  return {Graph(std::ssize(members), std::move(edges)), std::move(names), std::move(homes)};
}

Tree train_along(Names names, const Matrix& affinity) {
  const std::vector<Index> best = best_growth(affinity, [&](const std::vector<Index>& order) {
    Vector sides = Vector::Ones(affinity.rows());
    double across = 0;
    double squares = 0;
    for (const Index next : order) {
      across += affinity.col(next).dot(sides);
      sides[next] = -1;
      squares += across * across;
    }
    return std::pair(squares, order);
  });
  std::vector<Node> homes(names.size());
  for (Node node = 0; node < std::ssize(best); ++node) homes[best[node]] = node;
  const Tree chain = Tree::train(names);
  return {chain.graph(), std::move(names), std::move(homes), chain.root()};
}

}  // namespace treeten::detail
