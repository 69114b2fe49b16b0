#include <algorithm>
#include <bit>
#include <limits>

#include "order.hpp"

namespace treeten::contraction {
namespace {

/// A set of operands, one bit each.
using Subset = unsigned;

constexpr double unreachable = std::numeric_limits<double>::infinity();
/// Sizes here are quotients of large products, so they are compared with some slack.
constexpr double rounding_slack = 1 + 1e-12;

/// Turns a factor per subset into the product of the factors of all its subsets.
void multiply_over_subsets(std::vector<double>& factors) {
  for (Subset bit = 1; bit < factors.size(); bit *= 2) {
    for (Subset set = 0; set < factors.size(); ++set) {
      if ((set & bit) != 0) factors[set] *= factors[set ^ bit];
    }
  }
}

/// Visits every way to cut a set in two, once.
template <typename Visit>
void for_each_split(Subset set, const Visit& visit) {
  const Subset rest = set & (set - 1);
  for (Subset part = rest; part != 0; part = (part - 1) & rest) visit(part, set ^ part);
}

/// Dynamic programming over all subsets, connected or not. A step that joins parts A and B touches
/// every index on A or B except those summed inside A or inside B. That holds however many
/// operands share an index, and makes the step's cost a product of three table entries.
class SubsetSearch {
 public:
  explicit SubsetSearch(const Problem& problem)
      : problem_(problem), all_((1U << problem.operand_count()) - 1), entries_(all_ + 1) {
    const IndexSets& sets = problem.sets;
    std::vector<Subset> holders(sets.index_count(), 0);
    for (Index i = 0; i < problem.operand_count(); ++i) {
      for (const Index index : sets.of(problem.first_leaf() + i)) holders[index] |= 1U << i;
      if (problem.private_sizes[i] > 1) with_private_ |= 1U << i;
    }
    // With 16 operands of at most 2^62 entries, these products stay within a double's range.
    std::vector<double> confined(all_ + 1, 1);
    std::vector<double> summed(all_ + 1, 1);
    for (Index index = 0; index < sets.index_count(); ++index) {
      if (holders[index] == 0) continue;
      const auto extent = static_cast<double>(sets.extent(index));
      confined[holders[index]] *= extent;
      if (!sets.in_output(index)) summed[holders[index]] *= extent;
    }
    multiply_over_subsets(confined);
    multiply_over_subsets(summed);
    for (Subset set = 0; set <= all_; ++set) {
      present_.push_back(confined[all_] / confined[all_ ^ set]);
      entries_[set].inverse_summed = 1 / summed[set];
    }
  }

  double least_peak_size() const {
    std::vector<double> peak(all_ + 1, 0);
    for (Subset set = 1; set <= all_; ++set) {
      if (std::has_single_bit(set)) continue;
      double least = unreachable;
      for_each_split(
          set, [&](Subset a, Subset b) { least = std::min(least, std::max(peak[a], peak[b])); });
      peak[set] = std::max(least, size(set));
    }
    return peak[all_];
  }

  Pairs cheapest(double max_size) {
    best_part_.assign(all_ + 1, 0);
    for (Subset set = 1; set <= all_; ++set) {
      if (std::has_single_bit(set)) continue;
      double least = unreachable;
      const auto consider = [&](Subset a, Subset b) {
        const double parts = entries_[a].cost + entries_[b].cost;
        double step = present_[set] * entries_[a].inverse_summed * entries_[b].inverse_summed;
        if (parts + step >= least) return;
        if ((set & with_private_) != 0) step = pair_cost(step, factor(a), factor(b)).cost;
        if (parts + step >= least) return;
        least = parts + step;
        best_part_[set] = a;
      };
      if (size(set) <= max_size * rounding_slack) for_each_split(set, consider);
      entries_[set].cost = least;
    }
    Pairs pairs;
    append_pairs(all_, pairs);
    return pairs;
  }

 private:
  struct Entry {
    double cost = 0;
    /// One over the product of the sizes of the indices that are summed inside the subset.
    double inverse_summed = 1;
  };

  double size(Subset set) const { return present_[set] * entries_[set].inverse_summed; }

  FactorSize factor(Subset set) const {
    return {size(set),
            std::has_single_bit(set) ? problem_.private_sizes[std::countr_zero(set)] : 1};
  }

  Index append_pairs(Subset set, Pairs& pairs) const {
    if (std::has_single_bit(set)) return std::countr_zero(set);
    const Index first = append_pairs(best_part_[set], pairs);
    const Index second = append_pairs(set ^ best_part_[set], pairs);
    pairs.push_back({first, second});
    return problem_.operand_count() + std::ssize(pairs) - 1;
  }

  const Problem& problem_;
  Subset all_;
  Subset with_private_ = 0;
  std::vector<Entry> entries_;
  /// Per subset, the product of the sizes of the indices on any of its operands.
  std::vector<double> present_;
  std::vector<Subset> best_part_;
};

}  // namespace

Pairs exact_order(const Problem& problem, double allowed_size, double known_cost) {
  SubsetSearch search(problem);
  if (allowed_size < unreachable) {
    return search.cheapest(std::max(allowed_size, search.least_peak_size()));
  }
  // A step costs at least as much as its result has entries.
  return search.cheapest(known_cost);
}

}  // namespace treeten::contraction
