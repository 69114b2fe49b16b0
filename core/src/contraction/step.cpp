#include "step.hpp"

#include <algorithm>
#include <limits>

namespace treeten::contraction {
namespace {

/// Matrices with fewer entries than this in their product are multiplied directly.
constexpr Index min_packed_entries = 24;
/// A result's rows are written by whole vectors from this length.
constexpr Index min_vector_rows = 8;

/// Builds the kernel of a step whose two factors have their roles.
class StepBuilder {
 public:
  StepBuilder(const Factor& left, const Factor& right, const Factor& result, const Shape& sizes)
      : left_(left), right_(right), sizes_(sizes) {
    const auto has = [](const Factor& factor, Index index) {
      return std::ranges::binary_search(factor.indices, index);
    };
    for (const Index index : left.indices) {
      (!has(result, index) ? depth_ : has(right, index) ? batch_ : rows_).push_back(index);
    }
    for (const Index index : right.indices) {
      if (!has(left, index)) (has(result, index) ? columns_ : depth_).push_back(index);
    }
  }

  Index row_count() const { return count(rows_); }
  Index column_count() const { return count(columns_); }

  /// Whether, in a layout, the columns vary faster than the rows.
  bool columns_vary_faster(const Layout& layout) const {
    return least_stride(columns_, layout) < least_stride(rows_, layout);
  }

  PackedProduct packed(Layout& result, bool layout_is_fixed) {
    // Each group of indices follows the memory of the largest array that has it.
    const bool write_in_order = layout_is_fixed && count(depth_) <= 4 * column_count();
    sort_by_stride(rows_, write_in_order ? result : left_.layout);
    sort_by_stride(columns_,
                   layout_is_fixed && count(depth_) < row_count() ? result : right_.layout);
    sort_by_stride(depth_, (row_count() >= column_count() ? left_ : right_).layout);
    sort_by_stride(batch_, left_.layout);
    if (!layout_is_fixed) result = fastest_first(joined(rows_, columns_, batch_));
    return {.left_batch = offsets(batch_, left_.layout),
            .left_rows = offsets(rows_, left_.layout),
            .left_depth = offsets(depth_, left_.layout),
            .right_batch = offsets(batch_, right_.layout),
            .right_depth = offsets(depth_, right_.layout),
            .right_columns = offsets(columns_, right_.layout),
            .result_batch = offsets(batch_, result),
            .result_rows = offsets(rows_, result),
            .result_columns = offsets(columns_, result)};
  }

  DirectProduct direct(Layout& result, bool layout_is_fixed) {
    Term entries = joined(rows_, columns_, batch_);
    sort_by_stride(entries, layout_is_fixed && depth_.empty() ? result : left_.layout);
    sort_by_stride(depth_, left_.layout);
    if (!layout_is_fixed) result = fastest_first(entries);
    return {.left_entries = offsets(entries, left_.layout),
            .left_depth = offsets(depth_, left_.layout),
            .right_entries = offsets(entries, right_.layout),
            .right_depth = offsets(depth_, right_.layout),
            .result_entries = offsets(entries, result)};
  }

 private:
  static Term joined(Term first, const Term& second, const Term& third) {
    first.insert(first.end(), second.begin(), second.end());
    first.insert(first.end(), third.begin(), third.end());
    return first;
  }

  static Index least_stride(const Term& indices, const Layout& layout) {
    Index least = std::numeric_limits<Index>::max();
    for (const Index index : indices) least = std::min(least, layout.stride(index));
    return least;
  }

  static void sort_by_stride(Term& indices, const Layout& layout) {
    std::ranges::sort(indices, {},
                      [&](Index index) { return std::pair(layout.stride(index), index); });
  }

  Index count(const Term& indices) const {
    Index product = 1;
    for (const Index index : indices) product *= sizes_[index];
    return product;
  }

  Layout fastest_first(const Term& indices) const {
    return {Term(indices.rbegin(), indices.rend()), sizes_};
  }

  Offsets offsets(const Term& indices, const Layout& layout) const {
    std::vector<Offsets::Axis> axes;
    axes.reserve(indices.size());
    for (const Index index : indices) axes.push_back({sizes_[index], layout.stride(index)});
    return Offsets(axes);
  }

  const Factor& left_;
  const Factor& right_;
  const Shape& sizes_;
  Term batch_, rows_, columns_, depth_;
};

}  // namespace

Layout::Layout(const Term& axes, const Shape& sizes) {
  Index stride = 1;
  for (Index axis = std::ssize(axes) - 1; axis >= 0; --axis) {
    const Index index = axes[axis];
    if (sizes[index] == 1) continue;
    strides_.emplace_back(index, stride);
    stride *= sizes[index];
  }
}

Index Layout::stride(Index index) const {
  Index sum = 0;
  for (const auto& [each, step] : strides_) sum += each == index ? step : 0;
  return sum;
}

Step::Step(const Factor& first, const Factor& second, Factor& result, bool layout_is_fixed,
           const Shape& sizes) {
  const StepBuilder as_given(first, second, result, sizes);
  const Index rows = as_given.row_count();
  const Index columns = as_given.column_count();
  const bool is_packed = std::min(rows, columns) > 1 && rows * columns >= min_packed_entries;
  // Vectors run along the rows, which should be long and adjacent in the result.
  const bool follow_result =
      is_packed && layout_is_fixed && std::min(rows, columns) >= min_vector_rows;
  swapped_ = follow_result ? as_given.columns_vary_faster(result.layout) : columns > rows;

  StepBuilder builder = swapped_ ? StepBuilder(second, first, result, sizes) : as_given;
  if (is_packed) {
    product_ = builder.packed(result.layout, layout_is_fixed);
  } else {
    product_ = builder.direct(result.layout, layout_is_fixed);
  }
}

void Step::run(ProductData data) const {
  if (swapped_) std::swap(data.left, data.right);
  std::visit([&](const auto& product) { product.run(data); }, product_);
}

}  // namespace treeten::contraction
