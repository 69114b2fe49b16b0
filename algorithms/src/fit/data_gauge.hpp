#pragma once

#include <vector>

#include "treeten/detail/distributed_rows.hpp"
#include "treeten/tree_function.hpp"

namespace treeten::detail {

/// Carries functions to orthonormal stand-ins for their bases and back, such that norms and
/// singular values there are those under the product of the data's marginals.
class DataGauge {
 public:
  DataGauge(const FunctionSpace& space, const DistributedRows& points);

  /// Both accept any tree over the variables.
  TreeFunction enter(const TreeFunction& f) const;
  TreeFunction leave(const TreeFunction& f) const { return leave(f.network()); }
  TreeFunction leave(const TreeNetwork& coefficients) const;

 private:
  std::vector<Basis> originals_;
  std::vector<Basis> stand_ins_;
  std::vector<Matrix> inward_;
  std::vector<Matrix> outward_;
};

/// Per variable, the mean square of the part of f that goes with each function of its orthonormal
/// basis.
std::vector<Vector> basis_energies(const TreeFunction& f);

/// Cuts each bond to its rank in the list. The bases must be orthonormal.
TreeFunction with_ranks(const TreeFunction& f, const std::vector<Index>& ranks);

/// Drops up to the root mean square `error` from each bond that does not end in a leaf. The bases
/// must be orthonormal.
TreeFunction with_inner_bonds_cut(const TreeFunction& f, double error);

}  // namespace treeten::detail
