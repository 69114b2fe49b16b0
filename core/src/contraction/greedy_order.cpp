#include <algorithm>
#include <cmath>
#include <functional>
#include <queue>
#include <tuple>
#include <utility>

#include "order.hpp"

namespace treeten::contraction {
namespace {

/// An index on thousands of arrays must not make millions of candidates.
constexpr Index max_partners_per_index = 8;

template <typename Item>
using LeastFirst = std::priority_queue<Item, std::vector<Item>, std::greater<>>;

class GreedySearch {
 public:
  GreedySearch(const Problem& problem, std::optional<RandomStream> random)
      : sets_(problem.sets),
        shift_(problem.first_leaf()),
        holders_(sets_.index_count()),
        random_(random) {
    if (random_) {
      factor_weight_ = std::exp2(random_->uniform(-1, 4));
      noise_ = std::exp2(random_->uniform(-8, 0));
    }
    for (Index leaf = 0; leaf < problem.operand_count(); ++leaf) admit(leaf);
  }

  Pairs run() {
    while (!candidates_.empty()) {
      const auto [score, left, right] = candidates_.top();
      candidates_.pop();
      if (live_[left] && live_[right]) merge(left, right);
    }
    // What is left shares next to nothing, so the smallest arrays go first.
    LeastFirst<std::pair<double, Index>> rest;
    for (Index array = 0; array < std::ssize(live_); ++array) {
      if (live_[array]) rest.emplace(sizes_[array], array);
    }
    while (rest.size() > 1) {
      const Index left = rest.top().second;
      rest.pop();
      const Index right = rest.top().second;
      rest.pop();
      const Index product = merge(left, right);
      rest.emplace(sizes_[product], product);
    }
    return pairs_;
  }

 private:
  Index merge(Index left, Index right) {
    live_[left] = live_[right] = false;
    pairs_.push_back({left, right});
    const Index product = sets_.merge({shift_ + left, shift_ + right}) - shift_;
    admit(product);
    return product;
  }

  /// Pairs a new array with the latest live arrays on each of its indices.
  void admit(Index array) {
    const Term& indices = sets_.of(shift_ + array);
    live_.push_back(true);
    sizes_.push_back(sets_.size(indices));
    last_partner_.push_back(array);
    for (const Index index : indices) {
      std::vector<Index>& holders = holders_[index];
      auto first = holders.end();
      for (Index found = 0; first != holders.begin() && found < max_partners_per_index;) {
        const Index other = *--first;
        if (!live_[other]) continue;
        ++found;
        if (std::exchange(last_partner_[other], array) == array) continue;
        candidates_.emplace(score(other, array), other, array);
      }
      holders.erase(std::remove_if(first, holders.end(), [&](Index each) { return !live_[each]; }),
                    holders.end());
      holders.push_back(array);
    }
  }

  double score(Index left, Index right) {
    const auto finite = [](double size) { return std::min(size, 1e300); };
    const double growth = finite(sets_.merged_size(shift_ + left, shift_ + right)) -
                          factor_weight_ * finite(sizes_[left] + sizes_[right]);
    if (!random_) return growth;
    // On a logarithmic scale, the noise matters alike for small arrays and for large.
    return std::asinh(growth) + noise_ * std::log(-std::log(random_->uniform()));
  }

  IndexSets sets_;
  Index shift_;
  std::vector<std::vector<Index>> holders_;
  std::optional<RandomStream> random_;
  double factor_weight_ = 1;
  double noise_ = 0;
  std::vector<bool> live_;
  std::vector<double> sizes_;
  std::vector<Index> last_partner_;
  LeastFirst<std::tuple<double, Index, Index>> candidates_;
  Pairs pairs_;
};

}  // namespace

Pairs greedy_order(const Problem& problem, std::optional<RandomStream> random) {
  return GreedySearch(problem, random).run();
}

}  // namespace treeten::contraction
