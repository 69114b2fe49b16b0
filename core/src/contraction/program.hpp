#pragma once

#include <vector>

#include "treeten/plan.hpp"

#include "step.hpp"

namespace treeten::contraction {

/// A path as a list of steps on one workspace. Arrays are numbered as in IndexSets.
class Program {
 public:
  /// Each merge lists the arrays of one step of a path, by number rather than by place.
  Program(const Einsum& einsum, const std::vector<std::vector<Index>>& merges,
          const std::vector<Index>& sliced);

  double peak_size() const { return peak_size_; }
  double memory() const { return sizeof(double) * (workspace_size_ + result_size_); }

  struct Parts {
    Array real;
    std::optional<Array> imaginary;
  };
  /// The operands must have the shapes of the einsum.
  Parts run(const Operands& operands) const;

 private:
  /// Stands for the scalar one, the second factor of a step on a single array.
  static constexpr Index unit = -1;

  struct Instruction {
    Index first = 0;
    Index second = unit;
    /// Where the result lies in the workspace. A plan may be far too large for an Index.
    double offset = 0;
    double size = 0;
  };

  /// With `rescales`, each intermediate is held as a power of two times entries of about one.
  Parts run_steps(const Operands& operands, bool rescales) const;

  IndexSets list_instructions(const Einsum& einsum, const std::vector<std::vector<Index>>& merges,
                              const std::vector<Index>& sliced);
  void place_intermediates(const IndexSets& sets);
  void build_steps(const Einsum& einsum, const IndexSets& sets, const std::vector<Index>& sliced);

  Index operand_count_;
  Shape result_shape_;
  /// With an index of size 0 there is nothing to add up.
  bool has_no_terms_;
  double result_size_ = 1;
  double peak_size_ = 1;
  double workspace_size_ = 0;
  std::vector<Instruction> instructions_;
  /// One per instruction; none if the plan is too large to run.
  std::vector<Step> steps_;
  /// Where each slice starts in each operand, and last in the result; none without slicing.
  std::vector<Offsets> slice_starts_;
};

}  // namespace treeten::contraction
