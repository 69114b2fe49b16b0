#pragma once

#include <string>
#include <vector>

#include "treeten/basis.hpp"
#include "treeten/random.hpp"

namespace treeten::detail {

/// The distribution of one column alone. With it as the measure of the column's basis, the network
/// has only the dependence left to describe, whatever the units, skew, bounds or modes.
class ColumnMeasure {
 public:
  /// Equal values in a continuous column are spread over their rounding interval, in place, because
  /// a smooth basis would chase the spikes. The rows of an atom are spread over its narrow bin.
  ColumnMeasure(const std::string& name, VectorSlot column, Interval bounds, RandomStream random);

  /// A discrete basis ignores the degree.
  Basis basis(Index degree) const;
  /// What the atoms' narrow bins add to the mean logarithm of the density, over their
  /// probabilities.
  double log_density_of_atoms() const { return log_density_of_atoms_; }

 private:
  /// The values of a discrete column, or the edges of a histogram.
  std::vector<double> points_;
  /// The number of rows per value or bin.
  std::vector<double> counts_;
  std::vector<double> atoms_;
  double log_density_of_atoms_ = 0;
};

}  // namespace treeten::detail
