#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <numeric>

#include "treeten/error.hpp"
#include "treeten/tree_learning.hpp"

namespace treeten {
namespace {

void require_affinity(const Names& names, const MatrixView& affinity) {
  const Index count = std::ssize(names);
  detail::require(count > 0, "there are no variables to cluster");
  detail::require(affinity.rows() == count && affinity.cols() == count,
                  "the affinity matrix is {} by {}, but there are {} variables", affinity.rows(),
                  affinity.cols(), count);
  double largest = 0;
  for (Index j = 0; j < count; ++j) {
    for (Index i = 0; i < count; ++i) {
      if (i == j) continue;
      detail::require(std::isfinite(affinity(i, j)) && affinity(i, j) >= 0,
                      "the affinity of '{}' and '{}' is {}; it must be 0 or more", names[i],
                      names[j], affinity(i, j));
      largest = std::max(largest, affinity(i, j));
    }
  }
  for (Index j = 0; j < count; ++j) {
    for (Index i = 0; i < j; ++i) {
      detail::require(std::abs(affinity(i, j) - affinity(j, i)) <= 1e-6 * largest,
                      "the affinity of '{}' and '{}' is {} one way and {} the other", names[i],
                      names[j], affinity(i, j), affinity(j, i));
    }
  }
}

/// Average linkage with a bound on the depth.
class Agglomeration {
 public:
  explicit Agglomeration(const MatrixView& affinity)
      : linkage_((affinity + affinity.transpose()) / 2), active_(affinity.rows()) {
    std::iota(active_.begin(), active_.end(), 0);
    for (const Index variable : active_) groups_.push_back({.top = variable});
    const auto count = static_cast<std::uint64_t>(affinity.rows());
    spare_slots_ = static_cast<Index>(std::bit_ceil(count) * std::bit_ceil(count) - count);
  }

  /// Leaf i is node i, and the last node is the root.
  std::vector<Graph::Ends> edges() && {
    std::vector<Graph::Ends> edges;
    for (Node parent = std::ssize(groups_); active_.size() > 1; ++parent) {
      const auto [kept, absorbed] = closest_pair();
      edges.emplace_back(parent, groups_[kept].top);
      edges.emplace_back(parent, groups_[absorbed].top);
      join(kept, absorbed, parent);
    }
    return edges;
  }

 private:
  struct Group {
    Node top = 0;
    double size = 1;
    /// 2^height: the leaves that the group takes up in a full tree of the greatest depth allowed.
    Index slots = 1;
  };

  Index wasted_slots(Index first, Index second) const {
    return std::abs(groups_[first].slots - groups_[second].slots);
  }

  /// The two lowest groups always fit, so there is a pair. Ties go to the smallest union.
  std::pair<Index, Index> closest_pair() const {
    std::pair<Index, Index> best;
    double best_linkage = -1;
    double best_size = 0;
    for (auto first = active_.begin(); first != active_.end(); ++first) {
      for (auto second = first + 1; second != active_.end(); ++second) {
        const double linkage = linkage_(*second, *first);
        if (linkage < best_linkage * (1 - 1e-12)) continue;
        const double size = groups_[*first].size + groups_[*second].size;
        const bool tied = linkage <= best_linkage * (1 + 1e-12);
        if ((tied && size >= best_size) || wasted_slots(*first, *second) > spare_slots_) continue;
        best = {*first, *second};
        best_linkage = linkage;
        best_size = size;
      }
    }
    return best;
  }

  void join(Index kept, Index absorbed, Node parent) {
    const Group first = groups_[kept];
    const Group second = groups_[absorbed];
    const double size = first.size + second.size;
    const Vector mean =
        first.size / size * linkage_.col(kept) + second.size / size * linkage_.col(absorbed);
    linkage_.col(kept) = mean;
    linkage_.row(kept) = mean.transpose();
    spare_slots_ -= wasted_slots(kept, absorbed);
    groups_[kept] = {parent, size, 2 * std::max(first.slots, second.slots)};
    std::erase(active_, absorbed);
  }

  /// The mean affinity between two groups, each known by its first variable.
  Matrix linkage_;
  std::vector<Index> active_;
  std::vector<Group> groups_;
  Index spare_slots_ = 0;
};

}  // namespace

Tree cluster_variables(Names names, const MatrixView& affinity) {
  require_affinity(names, affinity);
  const Index node_count = 2 * std::ssize(names) - 1;
  std::vector<Node> homes(names.size());
  std::iota(homes.begin(), homes.end(), 0);
  return {Graph(node_count, Agglomeration(affinity).edges()), std::move(names), std::move(homes),
          node_count - 1};
}

}  // namespace treeten
