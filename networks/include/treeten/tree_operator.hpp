#pragma once

#include <vector>

#include "treeten/tree_function.hpp"

namespace treeten {

/// An integral operator whose kernel is a tree function: (K f)(y) is the integral of K(y, z) f(z)
/// under the measure of the bases of z. For a matrix on tree networks, see NetworkOperator.
class TreeOperator {
 public:
  /// inputs[i] is the kernel's variable that meets variable i of f. The others remain, in order.
  TreeOperator(TreeFunction kernel, const Names& inputs);

  const TreeFunction& kernel() const { return kernel_; }
  /// The operand must have this graph, these homes and these bases; its names may differ.
  FunctionSpace input_space() const { return kernel_.space().with_only(inputs_); }
  FunctionSpace output_space() const { return kernel_.space().with_only(outputs_); }

  /// The result's ranks are the products of the kernel's and the operand's.
  TreeFunction operator()(const TreeFunction& f) const;

 private:
  TreeFunction kernel_;
  std::vector<Index> inputs_;
  std::vector<Index> outputs_;
};

}  // namespace treeten
