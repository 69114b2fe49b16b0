#pragma once

#include "offsets.hpp"

namespace treeten::contraction {

/// The arrays of one step. The result is overwritten unless `accumulate` is set.
struct ProductData {
  const double* left = nullptr;
  const double* right = nullptr;
  double* result = nullptr;
  bool accumulate = false;
  /// Multiplies the product where it is accumulated.
  double sign = 1;
};

/// The parts of an array. The imaginary one is null if it is real.
template <typename Entry>
struct PartsAt {
  Entry* real = nullptr;
  Entry* imaginary = nullptr;

  PartsAt operator+(Index offset) const {
    return {real + offset, imaginary != nullptr ? imaginary + offset : nullptr};
  }
};

/// A complex product is up to four real ones, which the tuned kernels run.
template <typename Kernel>
void multiply_parts(const Kernel& kernel, PartsAt<const double> a, PartsAt<const double> b,
                    PartsAt<double> result, bool accumulate) {
  kernel.run({a.real, b.real, result.real, accumulate});
  const bool both = a.imaginary != nullptr && b.imaginary != nullptr;
  if (both) kernel.run({a.imaginary, b.imaginary, result.real, true, -1});
  if (a.imaginary != nullptr) kernel.run({a.imaginary, b.real, result.imaginary, accumulate});
  if (b.imaginary != nullptr)
    kernel.run({a.real, b.imaginary, result.imaginary, accumulate || both});
}

/// A step with fewer multiplications than this is not worth waking the threads for.
inline constexpr Index min_threaded_work = Index{1} << 17;

/// A batch of matrix products, read from and written to arrays in any order of axes:
///
///     result(batch, row, column) = sum over depth of
///                                  left(batch, row, depth) right(batch, depth, column)
///
/// Blocks of both factors are gathered into cache-sized panels, as in any fast matrix product.
/// That gathering does the transposing too, so no transposed copy of an array is ever made.
struct PackedProduct {
  Offsets left_batch, left_rows, left_depth;
  Offsets right_batch, right_depth, right_columns;
  Offsets result_batch, result_rows, result_columns;

  void run(const ProductData& data) const;
};

/// The same for products so thin that gathering would not pay, such as matrix times vector:
///
///     result(entry) = sum over depth of left(entry, depth) right(entry, depth)
///
/// The left factor is the larger, and is read in the order of its memory.
struct DirectProduct {
  Offsets left_entries, left_depth;
  Offsets right_entries, right_depth;
  Offsets result_entries;

  void run(const ProductData& data) const;
};

}  // namespace treeten::contraction
