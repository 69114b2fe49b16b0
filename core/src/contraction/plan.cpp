#include "treeten/plan.hpp"

#include <algorithm>
#include <limits>
#include <numeric>
#include <utility>

#include <fmt/ranges.h>

#include "treeten/error.hpp"

#include "program.hpp"

namespace treeten {

using detail::require;

namespace {

/// A count that is exact until it overflows, and rounded from then on.
struct Tally {
  double rounded = 0;
  std::uint64_t exact = 0;
  bool overflowed = false;

  explicit Tally(Index value) : rounded(static_cast<double>(value)), exact(value) {}

  void multiply(Index factor) {
    rounded *= static_cast<double>(factor);
    overflowed |= __builtin_mul_overflow(exact, factor, &exact);
  }

  void add(const Tally& term) {
    rounded += term.rounded;
    overflowed |= __builtin_add_overflow(exact, term.exact, &exact) || term.overflowed;
  }
};

Index count_slices(const Einsum& einsum, const std::vector<Index>& sliced) {
  Index count = 1;
  for (const Index index : sliced) {
    const std::string name = einsum.name(index);
    require(std::ranges::count(sliced, index) == 1, "the index '{}' is sliced twice", name);
    const auto has_index = [&](const Einsum::Term& term) {
      return std::ranges::count(term, index);
    };
    require(std::ranges::any_of(einsum.inputs(), has_index),
            "the sliced index '{}' is on no operand", name);
    require(einsum.sizes()[index] > 0, "the sliced index '{}' has size 0", name);
    require(einsum.sizes()[index] <= std::numeric_limits<Index>::max() / count,
            "slicing the index '{}' too makes 2^63 slices or more", name);
    count *= einsum.sizes()[index];
  }
  return count;
}

/// Turns places in the shrinking list of operands into the numbers of the arrays.
std::vector<std::vector<Index>> merges_of_path(const ContractionPath& path, Index operand_count) {
  std::vector<Index> live(operand_count);
  std::iota(live.begin(), live.end(), 0);
  std::vector<std::vector<Index>> merges;
  for (std::vector<Index> places : path) {
    const Index step = std::ssize(merges);
    std::sort(places.begin(), places.end(), std::greater());
    require(!places.empty() && places.back() >= 0 && places.front() < std::ssize(live) &&
                std::ranges::adjacent_find(places) == places.end(),
            "step {} of the path is {}; it must list different places from 0 to {}", step,
            path[step], live.size() - 1);
    std::vector<Index>& merge = merges.emplace_back();
    for (const Index place : places) {
      merge.push_back(live[place]);
      live.erase(live.begin() + place);
    }
    live.push_back(operand_count + step);
  }
  require(!path.empty(), "the path is empty; even a single operand takes one step");
  require(live.size() == 1, "the path leaves {} arrays; it must leave one", live.size());
  return merges;
}

}  // namespace

Plan::Plan(Einsum einsum, ContractionPath path, std::vector<Index> sliced)
    : einsum_(std::move(einsum)),
      path_(std::move(path)),
      sliced_(std::move(sliced)),
      slice_count_(count_slices(einsum_, sliced_)) {
  const auto merges = merges_of_path(path_, einsum_.operand_count());
  contraction::IndexSets sets(einsum_, sliced_);
  Tally total(0);
  for (const std::vector<Index>& merge : merges) {
    Tally step(slice_count_);
    for (const Index index : sets.touched(merge)) step.multiply(sets.extent(index));
    total.add(step);
    sets.merge(merge);
  }
  cost_ = total.overflowed ? total.rounded : static_cast<double>(total.exact);
  if (!total.overflowed) exact_cost_ = total.exact;
  program_ = std::make_shared<const contraction::Program>(einsum_, merges, sliced_);
}

double Plan::peak_size() const { return program_->peak_size(); }

double Plan::memory() const { return program_->memory(); }

void Plan::require_fit(const Operands& operands) const {
  require(std::ssize(operands) == einsum_.operand_count(),
          "the plan takes {} operands, but was given {}", einsum_.operand_count(), operands.size());
  const auto size_of = [&](Index index) { return einsum_.sizes()[index]; };
  for (Index i = 0; i < einsum_.operand_count(); ++i) {
    const std::span<const Index> shape = operands[i].shape();
    if (std::ranges::equal(einsum_.inputs()[i], shape, {}, size_of)) continue;
    throw InputError("operand {} has the shape {}, but the plan was made for {}", i, shape,
                     einsum_.shape(einsum_.inputs()[i]));
  }
}

Array Plan::run(const Operands& operands) const {
  require_fit(operands);
  require(std::ranges::none_of(operands, &Operand::imaginary),
          "an operand is complex; give run the result's legs too, to get a tensor");
  return program_->run(operands).real;
}

Tensor Plan::run(const Operands& operands, Legs legs) const {
  require_fit(operands);
  auto [real, imaginary] = program_->run(operands);
  return {std::move(legs), std::move(real), std::move(imaginary)};
}

}  // namespace treeten
