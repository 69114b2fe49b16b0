#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "treeten/einsum.hpp"
#include "treeten/tensor.hpp"

namespace treeten {

namespace contraction {
class Program;
}

/// The convention of numpy.einsum_path: each step removes the operands at the listed places from
/// the list of operands and appends their contraction.
using ContractionPath = std::vector<std::vector<Index>>;

/// An array that is lent for the length of a call, as in plan.run({a, b, c}).
class Operand {
 public:
  Operand(const Array& array) : Operand(array.entries().data(), array.shape()) {}
  Operand(const Tensor& tensor) : Operand(tensor.real()) {
    if (const auto& part = tensor.imaginary()) imaginary_ = part->entries().data();
  }
  /// Row-major entries in memory of your own.
  Operand(const double* data, std::span<const Index> shape, const double* imaginary = nullptr)
      : data_(data), imaginary_(imaginary), shape_(shape) {}

  const double* data() const { return data_; }
  /// Null if it is real.
  const double* imaginary() const { return imaginary_; }
  std::span<const Index> shape() const { return shape_; }

 private:
  const double* data_;
  const double* imaginary_;
  std::span<const Index> shape_;
};
using Operands = std::vector<Operand>;

/// An order of contraction, made ready to run. It never changes, so threads may share it.
class Plan {
 public:
  /// Follows a given path; plan_contraction finds one. The path is run once for each joint value
  /// of the sliced indices, which trades time for memory.
  Plan(Einsum einsum, ContractionPath path, std::vector<Index> sliced = {});

  const Einsum& einsum() const { return einsum_; }
  const ContractionPath& path() const { return path_; }
  const std::vector<Index>& sliced() const { return sliced_; }
  Index slice_count() const { return slice_count_; }

  /// The sum, over slices and steps, of the product of the sizes of the indices touched.
  double cost() const { return cost_; }
  /// The same without rounding, if it fits.
  std::optional<std::uint64_t> exact_cost() const { return exact_cost_; }
  /// The entries of the largest product of two arrays within a slice, or of the result.
  double peak_size() const;
  /// The bytes that a run allocates for intermediates and the result; twice that if complex.
  double memory() const;

  /// Refuses, before it allocates, a plan that needs more memory than the machine has.
  Array run(const Operands& operands) const;
  /// The same for operands that may be complex. The result's axes get these legs.
  Tensor run(const Operands& operands, Legs legs) const;

 private:
  void require_fit(const Operands& operands) const;

  Einsum einsum_;
  ContractionPath path_;
  std::vector<Index> sliced_;
  Index slice_count_ = 1;
  double cost_ = 0;
  std::optional<std::uint64_t> exact_cost_;
  std::shared_ptr<const contraction::Program> program_;
};

}  // namespace treeten
