#pragma once

#include <optional>
#include <vector>

#include "treeten/tree_function.hpp"

namespace treeten::hjb {

/// The widest vector register of the build.
using Lanes = double __attribute__((vector_size(__BIGGEST_ALIGNMENT__)));

/// Q at one state as a function of one action, quickly enough for a control loop. With no batch to
/// fill the lanes of a register, they hold the directions of a bond, and the cores lie in one array
/// in the order of their use.
class SingleState {
 public:
  /// Nothing unless there is one action, and the states' bases differ in their intervals only.
  static std::optional<SingleState> of(const TreeFunction& q, Index state_count);

  /// The coefficients in the action's basis, as a row. They hold until this thread's next call.
  Eigen::Map<const Matrix> coefficients(const MatrixView& state) const;

 private:
  /// A vector in the workspace.
  struct Input {
    Index offset = 0;
    Index size = 1;
    Index stride = 1;
  };
  struct Step {
    Index inputs = 0;
    /// The length of the result, in registers.
    Index registers = 0;
  };

  SingleState(const TreeFunction& q, Basis unit_basis);
  Input add_step(const Array& core, Index open_axis, const std::vector<Input>& inputs);

  /// On [-1, 1]. One call gives the values of all states.
  Basis unit_basis_;
  Eigen::ArrayXd centres_;
  Eigen::ArrayXd stretches_;
  std::vector<Step> steps_;
  std::vector<Input> inputs_;
  std::vector<Lanes> cores_;
  /// The workspace holds the basis values, and from here on the result of each step.
  Index first_register_ = 0;
  Index registers_ = 0;
  Input result_;
};

}  // namespace treeten::hjb
