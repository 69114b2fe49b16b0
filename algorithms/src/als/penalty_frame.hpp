#pragma once

#include <vector>

#include "treeten/detail/distributed_samples.hpp"

namespace treeten::detail {

/// Per variable, the prior standard deviation of each function of its basis made orthonormal on the
/// data, against the constant's. Empty stands for default_damping.
using Damping = std::vector<Vector>;

Vector default_damping(Index basis_size, Index variable_count);

/// Bases in which the penalty is the plain norm of the coefficients. With the other cores
/// orthonormal it is then the norm of one core, and no product of d matrices is ever formed.
class PenaltyFrame {
 public:
  PenaltyFrame(const FunctionSpace& original, PenaltyNorm norm, const DistributedSamples& training,
               const Damping& damping = {});

  const FunctionSpace& space() const { return space_; }
  /// The coefficients of the constant 1 in a variable's new basis.
  const Vector& one(Index variable) const { return ones_[variable]; }

  std::vector<Array> cores_of(const TreeFunction& f) const;
  TreeFunction function_of(std::vector<Array> cores) const;

 private:
  FunctionSpace original_;
  FunctionSpace space_;
  std::vector<Matrix> to_frame_;
  std::vector<Matrix> from_frame_;
  std::vector<Vector> ones_;
};

}  // namespace treeten::detail
