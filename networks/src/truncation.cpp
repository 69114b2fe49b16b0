#include "truncation.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numbers>

#include "treeten/algebra.hpp"
#include "treeten/detail/gauge.hpp"
#include "treeten/detail/linalg.hpp"
#include "treeten/error.hpp"

namespace treeten {
namespace {

/// A function's cores over orthonormal bases, orthogonalised towards a centre.
class CanonicalCores {
 public:
  CanonicalCores(const TreeFunction& f, Node centre)
      : space_(&f.space()), centre_(centre), cores_(f.cores()), frame_(f.space()) {
    frame_.enter(f.tree(), cores_);
    exponent_ = detail::orthogonalize_cores(f.tree(), cores_, centre);
  }

  Index exponent() const { return exponent_; }
  double centre_norm() const { return cores_[centre_].entries().norm(); }

  /// Takes the SVD across each bond and keeps as many directions as `keep` says.
  void cut_bonds(const std::function<Index(Edge, const Vector& singular_values)>& keep) {
    const Tree& tree = space_->tree();
    std::vector<bool> cut(tree.graph().edge_count(), false);
    for (const Arc& arc : tree.graph().tour(centre_)) {
      if (cut[arc.edge]) {
        detail::move_centre(tree, cores_, arc);
        continue;
      }
      cut[arc.edge] = true;
      const Index axis = tree.axis_of(arc);
      const auto [u, values, v] = detail::svd(cores_[arc.from].unfold(axis));
      const Index rank = keep(arc.edge, values);
      cores_[arc.from] = Array::fold(u.leftCols(rank), cores_[arc.from].shape(), axis);
      cores_[arc.to] = cores_[arc.to].transformed(
          tree.axis_of(arc.reversed()), v.leftCols(rank) * values.head(rank).asDiagonal());
    }
  }

  /// The function times 2^(scale - exponent()).
  TreeFunction function(Index scale) const {
    std::vector<Array> cores = cores_;
    frame_.leave(space_->tree(), cores);
    detail::spread_exponent(cores, scale);
    return {*space_, std::move(cores)};
  }

 private:
  const FunctionSpace* space_;
  Node centre_;
  std::vector<Array> cores_;
  detail::OrthonormalFrame frame_;
  Index exponent_ = 0;
};

}  // namespace

detail::OrthonormalFrame::OrthonormalFrame(const FunctionSpace& space) {
  for (const Basis& basis : space.bases()) {
    const Matrix whitener = ordered_whitener(basis.gram());
    to_orthonormal_.emplace_back(basis.gram() * whitener);
    from_orthonormal_.emplace_back(whitener.transpose());
  }
}

void detail::require_valid(const TruncationOptions& options) {
  require(options.tolerance >= 0, "tolerance is {}; it must be 0 or more", options.tolerance);
  require(options.max_rank >= 1, "max_rank is {}; it must be at least 1", options.max_rank);
}

double norm(const TreeFunction& f) {
  // Unlike the root of an inner product, this keeps its digits when f is a small difference.
  const CanonicalCores canonical(f, f.tree().root());
  return std::scalbln(canonical.centre_norm(), canonical.exponent());
}

double log_norm(const TreeFunction& f) {
  const CanonicalCores canonical(f, f.tree().root());
  return std::log(canonical.centre_norm()) +
         static_cast<double>(canonical.exponent()) * std::numbers::ln2;
}

Orthogonalized orthogonalize(const TreeFunction& f, Node centre) {
  const CanonicalCores canonical(f, centre);
  return {canonical.function(0), canonical.exponent()};
}

TreeFunction truncate(const TreeFunction& f, const TruncationOptions& options) {
  detail::require_valid(options);
  CanonicalCores canonical(f, f.tree().root());
  const double error_per_bond = options.tolerance * canonical.centre_norm() /
                                std::sqrt(std::max<Index>(1, f.tree().graph().edge_count()));
  canonical.cut_bonds([&](Edge, const Vector& values) {
    return std::min(options.max_rank, detail::rank_for_error(values, error_per_bond));
  });
  return canonical.function(canonical.exponent());
}

std::vector<Vector> singular_values(const TreeFunction& f) {
  std::vector<Vector> spectra(f.tree().graph().edge_count());
  CanonicalCores(f, f.tree().root()).cut_bonds([&](Edge edge, const Vector& values) {
    spectra[edge] = values.normalized();
    return values.size();
  });
  return spectra;
}

}  // namespace treeten
