#pragma once

#include <utility>
#include <variant>
#include <vector>

#include "index_sets.hpp"
#include "product.hpp"

namespace treeten::contraction {

/// Where the indices of an array lie in memory.
class Layout {
 public:
  Layout() = default;
  /// Row-major over the given axes. An index on several axes walks their diagonal.
  Layout(const Term& axes, const Shape& sizes);

  /// Zero for an index that the array lacks.
  Index stride(Index index) const;

 private:
  std::vector<std::pair<Index, Index>> strides_;
};

/// An array as a step sees it.
struct Factor {
  Term indices;
  Layout layout;
};

/// One contraction of two arrays, fitted to their layouts.
class Step {
 public:
  /// Unless `layout_is_fixed`, the step gives the result the layout that is quickest to write.
  Step(const Factor& first, const Factor& second, Factor& result, bool layout_is_fixed,
       const Shape& sizes);

  void run(ProductData data) const;

 private:
  bool swapped_ = false;
  std::variant<DirectProduct, PackedProduct> product_;
};

}  // namespace treeten::contraction
