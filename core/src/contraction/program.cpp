#include "program.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>
#include <numeric>

#include <sys/mman.h>

#include "treeten/error.hpp"
#include "treeten/support/interrupt.hpp"
#include "treeten/support/memory.hpp"

#include "packet.hpp"

namespace treeten::contraction {
namespace {

/// Intermediates of some size start on a cache line.
constexpr double min_aligned_entries = 1024;

/// Uninitialised entries. Faulting in small pages can take longer than a step's arithmetic.
Vector allocate_entries(Index count) {
  Vector entries(count);
#ifdef MADV_HUGEPAGE
  constexpr std::size_t huge_page = std::size_t{1} << 21U;
  const std::size_t bytes = count * sizeof(double);
  if (bytes >= 2 * huge_page) {
    const std::size_t skip = -reinterpret_cast<std::uintptr_t>(entries.data()) % huge_page;
    madvise(reinterpret_cast<char*>(entries.data()) + skip, bytes - skip, MADV_HUGEPAGE);
  }
#endif
  return entries;
}

Index largest_exponent(PartsAt<double> parts, Index size) {
  double largest = 0;
  for (const double* part : {parts.real, parts.imaginary}) {
    if (part != nullptr)
      largest = std::max(largest, Eigen::Map<const Vector>(part, size).lpNorm<Eigen::Infinity>());
  }
  return std::isnormal(largest) ? std::ilogb(largest) : 0;
}

void scale_parts(PartsAt<double> parts, Index size, Index exponent) {
  for (double* part : {parts.real, parts.imaginary}) {
    for (Index i = 0; i < size && part != nullptr; ++i) part[i] = std::scalbln(part[i], exponent);
  }
}

}  // namespace

Program::Program(const Einsum& einsum, const std::vector<std::vector<Index>>& merges,
                 const std::vector<Index>& sliced)
    : operand_count_(einsum.operand_count()),
      result_shape_(einsum.shape(einsum.output())),
      has_no_terms_(std::ranges::count(einsum.sizes(), 0) > 0) {
  for (const Index extent : result_shape_) result_size_ *= static_cast<double>(extent);
  peak_size_ = result_size_;
  if (has_no_terms_) return;
  const IndexSets sets = list_instructions(einsum, merges, sliced);
  place_intermediates(sets);
  if (peak_size_ <= static_cast<double>(Array::max_size)) build_steps(einsum, sets, sliced);
}

IndexSets Program::list_instructions(const Einsum& einsum,
                                     const std::vector<std::vector<Index>>& merges,
                                     const std::vector<Index>& sliced) {
  IndexSets sets(einsum, sliced);
  // An index that one factor alone has is summed first, whether or not the path says so.
  const auto reduced = [&](Index array) {
    const auto is_private = [&](Index index) { return sets.is_private(index); };
    if (std::ranges::none_of(sets.of(array), is_private)) return array;
    instructions_.push_back({.first = array});
    return sets.merge({array});
  };
  // So the arrays of the path have other numbers here.
  std::vector<Index> renumbered(operand_count_);
  std::iota(renumbered.begin(), renumbered.end(), 0);
  for (const std::vector<Index>& merge : merges) {
    Index product = reduced(renumbered[merge.front()]);
    for (auto next = merge.begin() + 1; next != merge.end(); ++next) {
      const Index factor = reduced(renumbered[*next]);
      instructions_.push_back({.first = product, .second = factor});
      product = sets.merge({product, factor});
      peak_size_ = std::max(peak_size_, sets.size(sets.of(product)));
    }
    renumbered.push_back(product);
  }
  if (instructions_.empty()) {
    instructions_.push_back({.first = 0});
    sets.merge({0});
  }
  return sets;
}

void Program::place_intermediates(const IndexSets& sets) {
  std::map<double, double> end_of_live;
  // The last instruction writes to the result.
  for (Index i = 0; i + 1 < std::ssize(instructions_); ++i) {
    Instruction& instruction = instructions_[i];
    const double size = instruction.size = sets.size(sets.of(operand_count_ + i));
    const double alignment = size >= min_aligned_entries ? double{entries_per_line} : 1;
    for (const auto& [begin, end] : end_of_live) {
      if (instruction.offset + size <= begin) break;
      instruction.offset = std::ceil(end / alignment) * alignment;
    }
    end_of_live[instruction.offset] = instruction.offset + size;
    workspace_size_ = std::max(workspace_size_, instruction.offset + size);
    for (const Index factor : {instruction.first, instruction.second}) {
      if (factor >= operand_count_)
        end_of_live.erase(instructions_[factor - operand_count_].offset);
    }
  }
}

void Program::build_steps(const Einsum& einsum, const IndexSets& sets,
                          const std::vector<Index>& sliced) {
  std::vector<Factor> arrays(sets.count());
  for (Index array = 0; array < sets.count(); ++array) arrays[array].indices = sets.of(array);
  const auto fix_layout = [&](Factor& array, const Term& axes) {
    array.layout = Layout(axes, einsum.sizes());
    if (sliced.empty()) return;
    std::vector<Offsets::Axis> slice_axes;
    slice_axes.reserve(sliced.size());
    for (const Index index : sliced) {
      slice_axes.push_back({einsum.sizes()[index], array.layout.stride(index)});
    }
    slice_starts_.emplace_back(slice_axes);
  };
  for (Index i = 0; i < operand_count_; ++i) fix_layout(arrays[i], einsum.inputs()[i]);
  fix_layout(arrays.back(), einsum.output());

  const Factor one;
  steps_.reserve(instructions_.size());
  for (const auto& [first, second, offset, size] : instructions_) {
    Factor& result = arrays[operand_count_ + std::ssize(steps_)];
    steps_.emplace_back(arrays[first], second == unit ? one : arrays[second], result,
                        &result == &arrays.back(), einsum.sizes());
  }
}

Program::Parts Program::run(const Operands& operands) const {
  Parts result = run_steps(operands, false);
  if (steps_.size() < 2) return result;
  // An intermediate may have left the range of a double, though the result is within it.
  const double size = result.real.entries().lpNorm<1>() +
                      (result.imaginary ? result.imaginary->entries().lpNorm<1>() : 0);
  return std::isnormal(size) ? std::move(result) : run_steps(operands, true);
}

Program::Parts Program::run_steps(const Operands& operands, bool rescales) const {
  if (has_no_terms_) return {Array(result_shape_), {}};
  detail::require(!steps_.empty(),
                  "the plan makes an array of {:.3g} entries, past the limit of {}; plan with a "
                  "memory_limit to have it sliced",
                  peak_size_, Array::max_size);
  const bool is_complex = std::ranges::any_of(operands, &Operand::imaginary);
  const Index parts = is_complex ? 2 : 1;
  require_memory(memory() * static_cast<double>(parts), "the plan",
                 "plan with a memory_limit to have it sliced");
  const Index part_size =
      static_cast<Index>(std::ceil(workspace_size_ / entries_per_line)) * entries_per_line;
  Vector workspace = allocate_entries(parts * part_size);
  Vector real = allocate_entries(static_cast<Index>(result_size_));
  Vector imaginary = allocate_entries(is_complex ? real.size() : 0);
  const bool is_sliced = !slice_starts_.empty();
  if (is_sliced) {
    real.setZero();
    imaginary.setZero();
  }

  const double one = 1;
  std::vector<PartsAt<const double>> arrays(operand_count_ + steps_.size());
  const auto source = [&](Index array) {
    return array == unit ? PartsAt<const double>{&one} : arrays[array];
  };
  for (Index slice = 0; slice < (is_sliced ? slice_starts_.back().size() : 1); ++slice) {
    if (is_sliced) check_for_interrupt();
    const auto start = [&](Index array) { return is_sliced ? slice_starts_[array].at(slice) : 0; };
    for (Index i = 0; i < operand_count_; ++i)
      arrays[i] = PartsAt<const double>{operands[i].data(), operands[i].imaginary()} + start(i);
    Index exponent = 0;
    for (Index i = 0; i < std::ssize(steps_); ++i) {
      const auto first = source(instructions_[i].first);
      const auto second = source(instructions_[i].second);
      const bool is_last = i + 1 == std::ssize(steps_);
      PartsAt<double> result{is_last ? real.data() : workspace.data()};
      if (first.imaginary != nullptr || second.imaginary != nullptr)
        result.imaginary = is_last ? imaginary.data() : workspace.data() + part_size;
      result =
          result + (is_last ? start(operand_count_) : static_cast<Index>(instructions_[i].offset));
      multiply_parts(steps_[i], first, second, result, is_last && is_sliced);
      arrays[operand_count_ + i] = {result.real, result.imaginary};
      if (!rescales || is_last) continue;
      const auto size = static_cast<Index>(instructions_[i].size);
      const Index own = largest_exponent(result, size);
      exponent += own;
      // The last step takes up the one before it, which gives all the factors back.
      scale_parts(result, size, (i + 2 == std::ssize(steps_) ? exponent : 0) - own);
    }
  }
  Parts result{{result_shape_, std::move(real)}, {}};
  if (is_complex) result.imaginary.emplace(result_shape_, std::move(imaginary));
  return result;
}

}  // namespace treeten::contraction
