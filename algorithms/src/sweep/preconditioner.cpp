#include "preconditioner.hpp"

#include "treeten/detail/linalg.hpp"

namespace treeten::detail {
namespace {

/// A diagonal entry below this share of their mean size says nothing about the inverse.
constexpr double least_diagonal = 1e-9;

ComplexMatrix eigenbasis_on(const LocalOperator& map, const Leg& leg) {
  const Legs others = without(map.legs(), {leg});
  Network traced;
  for (Node part = 0; part < map.parts().node_count(); ++part)
    traced.add(map.parts().tensor(part).relabelled(twins(others), others));
  ComplexMatrix matrix =
      contract(traced, {leg, leg.twin()}).complex_entries().reshaped(leg.size(), leg.size());
  if (const Complex trace = matrix.trace(); trace != 0.0) matrix *= std::abs(trace) / trace;
  return hermitian_spectrum(matrix + matrix.adjoint()).vectors;
}

}  // namespace

void DiagonalPreconditioner::prepare() {
  if (diagonal_.size() > 0) return;
  Network parts = map_->parts();
  for (const Leg& leg : map_->legs()) {
    const Leg mode = modes_.emplace_back(leg.size());
    const Tensor& rotation = rotations_.emplace_back(
        Tensor::from_entries({mode, leg}, eigenbasis_on(*map_, leg).reshaped())
            .permuted({leg, mode}));
    Node part = 0;
    while (!parts.tensor(part).has(leg)) ++part;
    Network diagonal;
    diagonal.add(parts.tensor(part));
    diagonal.add(rotation);
    diagonal.add(rotation.conjugate().reshaped({leg.twin(), mode}));
    Legs kept = without(parts.tensor(part).legs(), {leg, leg.twin()});
    kept.push_back(mode);
    parts.replace(part, contract(diagonal, kept));
  }
  diagonal_ = contract(parts, modes_).complex_entries();
}

Tensor DiagonalPreconditioner::divided(Tensor residual, const ComplexVector& divisors) const {
  const Legs legs = residual.legs();
  for (const Tensor& rotation : rotations_) residual = residual * rotation.conjugate();
  residual = Tensor::from_entries(
      modes_, residual.permuted(modes_).complex_entries().cwiseQuotient(divisors));
  for (const Tensor& rotation : rotations_) residual = residual * rotation;
  return residual.permuted(legs);
}

Tensor DiagonalPreconditioner::solve(const Tensor& residual) {
  if (residual.is_block_sparse()) return residual;
  prepare();
  const Eigen::ArrayXd sizes = diagonal_.cwiseAbs2().cwiseSqrt();
  const double typical = sizes.mean();
  if (typical == 0) return residual;
  return divided(residual, (sizes > least_diagonal * typical).select(diagonal_, Complex(typical)));
}

Tensor DiagonalPreconditioner::correct(const Tensor& residual, double eigenvalue) {
  if (residual.is_block_sparse()) return residual;
  prepare();
  const Vector distances = (diagonal_.real().array() - eigenvalue).abs().max(residual.norm());
  return divided(residual, distances.cast<Complex>());
}

}  // namespace treeten::detail
