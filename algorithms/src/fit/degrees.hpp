#pragma once

#include <vector>

#include "treeten/tree_function.hpp"

#include "../als/penalty_frame.hpp"
#include "columns.hpp"

namespace treeten::detail {

inline constexpr Index max_chosen_degree = 60;

/// How much of a fit lies in each degree of each variable, and what follows for the next fit.
class DegreeProfile {
 public:
  /// `noise` is the root mean square of what no fit can explain.
  DegreeProfile(const TreeFunction& f, const DistributedSamples& training, const Columns& columns,
                double noise);

  /// A little more than the degrees that stand out from the noise.
  std::vector<Index> next_degrees() const;
  /// A prior between the default one and the fit's own energies, which spares the variables and
  /// degrees that have proved to matter and holds down the others.
  Damping damping(const std::vector<Index>& degrees) const;

 private:
  /// Per variable and degree, the mean square of the terms of that degree or more, with
  /// those that the residuals show.
  std::vector<Vector> tails_;
  /// Per variable, the mean square that one degree gains by fitting noise.
  std::vector<double> noise_;
  double variance_ = 0;
};

}  // namespace treeten::detail
