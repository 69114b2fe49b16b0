#pragma once

#include <functional>
#include <string>
#include <vector>

#include "treeten/tree.hpp"

namespace treeten::hjb {

/// A formula that muparser parses and that is then evaluated a whole column at a time, which is
/// many times faster than muparser's own loop and safe from several threads.
class Formula {
 public:
  /// `key` names the formula in errors. Besides the variables it may use t, pi and e.
  Formula(const std::string& text, const Names& variables, const std::string& key);

  /// The variables are the columns of `first`, then those of `second`.
  void evaluate(double time, const MatrixView& first, const MatrixView& second,
                VectorSlot out) const;

  /// Refuses a name that formulas could not use.
  static void require_name(const std::string& name, std::string_view key);

  /// The columns of intermediate results, and the inputs.
  struct Machine;
  using Instruction = std::function<void(Machine&)>;

 private:
  std::vector<Instruction> program_;
  Index stack_depth_ = 0;
};

}  // namespace treeten::hjb
