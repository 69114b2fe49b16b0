#include "index_sets.hpp"

#include <algorithm>
#include <utility>

namespace treeten::contraction {
namespace {

void sort_without_repeats(Term& indices) {
  std::sort(indices.begin(), indices.end());
  indices.erase(std::unique(indices.begin(), indices.end()), indices.end());
}

}  // namespace

IndexSets::IndexSets(const Einsum& einsum, const std::vector<Index>& sliced)
    : sets_(einsum.inputs()),
      extents_(einsum.sizes()),
      holder_counts_(extents_.size(), 0),
      in_output_(extents_.size(), false) {
  for (const Index index : sliced) extents_[index] = 1;
  for (const Index index : einsum.output()) in_output_[index] = true;
  for (Term& set : sets_) {
    std::erase_if(set, [&](Index index) { return extents_[index] == 1; });
    sort_without_repeats(set);
    for (const Index index : set) ++holder_counts_[index];
  }
}

double IndexSets::size(const Term& indices) const {
  double product = 1;
  for (const Index index : indices) product *= static_cast<double>(extents_[index]);
  return product;
}

Term IndexSets::touched(const std::vector<Index>& arrays) const {
  Term all;
  for (const Index array : arrays) all.insert(all.end(), of(array).begin(), of(array).end());
  sort_without_repeats(all);
  return all;
}

double IndexSets::merged_size(Index left, Index right) const {
  double product = 1;
  const auto include = [&](Index index, Index holders_merged) {
    if (in_output_[index] || holder_counts_[index] > holders_merged) {
      product *= static_cast<double>(extents_[index]);
    }
  };
  auto other = of(right).begin();
  const auto end = of(right).end();
  for (const Index index : of(left)) {
    while (other != end && *other < index) include(*other++, 1);
    const bool shared = other != end && *other == index;
    include(index, shared ? 2 : 1);
    if (shared) ++other;
  }
  while (other != end) include(*other++, 1);
  return product;
}

Index IndexSets::merge(const std::vector<Index>& arrays) {
  Term kept = touched(arrays);
  for (const Index array : arrays) {
    for (const Index index : of(array)) --holder_counts_[index];
  }
  std::erase_if(kept, [&](Index index) { return holder_counts_[index] == 0 && !in_output(index); });
  for (const Index index : kept) ++holder_counts_[index];
  sets_.push_back(std::move(kept));
  return count() - 1;
}

}  // namespace treeten::contraction
