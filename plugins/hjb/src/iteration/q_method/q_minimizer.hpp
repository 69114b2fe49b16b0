#pragma once

#include <optional>
#include <vector>

#include "treeten/hjb/solution.hpp"

#include "polynomial_minimizer.hpp"
#include "single_state.hpp"

namespace treeten::hjb {

/// Minimises Q over the variables that follow the states, each on the domain of its polynomial
/// basis. One action is minimised globally. Several are minimised globally one at a time, round
/// after round, from several starts.
class QMinimizer {
 public:
  QMinimizer(TreeFunction q, Index state_count);

  const TreeFunction& q() const { return q_; }
  Decision decide(const MatrixView& states) const;

 private:
  TreeFunction q_;
  std::vector<PolynomialMinimizer> minimizers_;
  /// The search for several actions begins at each row.
  Matrix starts_;
  std::optional<SingleState> single_state_;
};

}  // namespace treeten::hjb
