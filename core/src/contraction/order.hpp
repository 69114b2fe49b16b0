#pragma once

#include <array>
#include <chrono>
#include <optional>
#include <utility>
#include <vector>

#include "treeten/plan.hpp"
#include "treeten/random.hpp"

#include "index_sets.hpp"

namespace treeten::contraction {

/// The operands as the search sees them: with their private indices summed already.
struct Problem {
  Problem(const Einsum& einsum, const std::vector<Index>& sliced);

  Index operand_count() const { return std::ssize(private_sizes); }
  /// Operand i is array `first_leaf() + i` of the sets.
  Index first_leaf() const { return operand_count(); }

  IndexSets sets;
  /// Per operand, the product of the sizes of the indices that were summed.
  std::vector<double> private_sizes;
};

/// An order of contraction. With n operands, pair i makes array n + i from two earlier arrays.
using Pairs = std::vector<std::array<Index, 2>>;

/// The size of an array without its private indices, and the product of their sizes.
struct FactorSize {
  double size = 1;
  double private_size = 1;
};

/// The cheapest way to contract two arrays: each may have its private indices summed in a step of
/// its own. `touched` is the cost once both have.
struct PairCost {
  double cost = 0;
  std::array<bool, 2> sum_first{};
};
PairCost pair_cost(double touched, const FactorSize& left, const FactorSize& right);

/// An order as a binary tree whose leaves are the operands and whose last vertex is the root.
struct Order {
  struct Vertex {
    std::array<Index, 2> children{};
    Term indices;
    double size = 1;
    double cost = 0;
  };

  Order(const Problem& problem, const Pairs& pairs);

  Index leaf_count() const { return (std::ssize(vertices) + 1) / 2; }
  double cost() const;
  double peak_size() const;
  /// Lower is better: first the peak size, as far as it is past `allowed_size`, then the cost.
  std::pair<double, double> rank(double allowed_size) const;
  /// In the sequence that keeps the least in memory.
  Pairs pairs() const;

  std::vector<Vertex> vertices;
};

ContractionPath to_path(const Problem& problem, const Pairs& pairs);

/// The order of least rank. `known_cost`, the cost of any plan at all, shortens the search.
Pairs exact_order(const Problem& problem, double allowed_size, double known_cost);
inline constexpr Index max_exact_operands = 16;

/// Merges the pair that frees the most memory, again and again. A random stream varies the rule.
Pairs greedy_order(const Problem& problem, std::optional<RandomStream> random);

/// A time limit, which may be absent.
class Deadline {
 public:
  explicit Deadline(std::optional<double> seconds) : limit_(seconds) {}

  double elapsed() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }
  double fraction() const { return limit_ ? elapsed() / *limit_ : 0; }
  bool passed() const { return fraction() >= 1; }

 private:
  using Clock = std::chrono::steady_clock;

  Clock::time_point start_ = Clock::now();
  std::optional<double> limit_;
};

struct Cooling {
  Index sweeps = 0;
  /// At temperature T, a move that makes its two steps r times dearer has the chance r^(-1/T).
  double first_temperature = 0;
  /// Intermediates that are larger than this are penalised.
  double target_size = 0;
};

/// Simulated annealing on the tree. A sweep tries one move per step of the order. Returns the
/// number of moves tried.
Index anneal(const Problem& problem, Order& order, const Cooling& cooling, RandomStream random,
             const Deadline& deadline);

}  // namespace treeten::contraction
