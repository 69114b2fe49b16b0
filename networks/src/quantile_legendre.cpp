#include <algorithm>
#include <cmath>

#include "treeten/basis.hpp"
#include "treeten/error.hpp"

#include "basis_families.hpp"

namespace treeten {
namespace {

/// The piece between two ascending ends that holds x, or the nearest one.
Index piece_holding(const std::vector<double>& ends, double x) {
  return std::upper_bound(ends.begin() + 1, ends.end() - 1, x) - ends.begin() - 1;
}

/// Applies the piecewise linear map that takes the points `from` to the points `to`.
Vector mapped_piecewise(const VectorView& x, const std::vector<double>& from,
                        const std::vector<double>& to) {
  return x.unaryExpr([&](double point) {
    const Index piece = piece_holding(from, point);
    const double share = (point - from[piece]) / (from[piece + 1] - from[piece]);
    return to[piece] + std::clamp(share, 0.0, 1.0) * (to[piece + 1] - to[piece]);
  });
}

class QuantileLegendre final : public BasisFunctions {
 public:
  QuantileLegendre(Index degree, std::vector<double> edges, std::vector<double> weights,
                   std::vector<double> atoms)
      : polynomials_(legendre(degree, {0, 1})),
        edges_(std::move(edges)),
        weights_(std::move(weights)),
        shares_(detail::shares_of(weights_, std::ssize(edges_) - 1, "bins")),
        levels_{0},
        atoms_(std::move(atoms)),
        at_atoms_(atoms_.size(), degree + 1) {
    for (const double share : shares_) levels_.push_back(levels_.back() + share);
    for (Index i = 0; i < at_atoms_.rows(); ++i) {
      const Index bin = piece_holding(edges_, atoms_[i]);
      const auto [nodes, parts] = polynomials_.functions().quadrature(1);
      at_atoms_.row(i) =
          parts.transpose() *
          polynomials_.values((levels_[bin] + shares_[bin] * nodes.array()).matrix());
    }
  }

  Index size() const override { return polynomials_.size(); }
  Interval domain() const override { return {edges_.front(), edges_.back()}; }
  Vector breakpoints() const override { return detail::to_vector(edges_); }

  void values(const VectorView& x, MatrixSlot out) const override {
    polynomials_.functions().values(mapped_piecewise(x, edges_, levels_), out);
    for (Index i = 0; i < at_atoms_.rows(); ++i) {
      for (Index row = 0; row < x.size(); ++row) {
        if (x[row] == atoms_[i]) out.row(row) = at_atoms_.row(i);
      }
    }
  }

  std::vector<double> atoms() const override { return atoms_; }

  void derivatives(const VectorView& x, MatrixSlot out) const override {
    out = weight(x).asDiagonal() * polynomials_.derivatives(mapped_piecewise(x, edges_, levels_));
  }

  Quadrature quadrature(Index factors) const override {
    Quadrature rule = polynomials_.functions().quadrature(factors);
    rule.nodes = mapped_piecewise(rule.nodes, levels_, edges_);
    return rule;
  }

  Vector weight(const VectorView& x) const override {
    return x.unaryExpr([&](double point) {
      if (point < edges_.front() || point > edges_.back()) return 0.0;
      const Index bin = piece_holding(edges_, point);
      return shares_[bin] / (edges_[bin + 1] - edges_[bin]);
    });
  }

  BasisDescription description() const override {
    BasisDescription found{
        "quantile-legendre",
        {{"degree", {static_cast<double>(size() - 1)}}, {"edges", edges_}, {"weights", weights_}}};
    if (!atoms_.empty()) found.parameters["atoms"] = atoms_;
    return found;
  }

 private:
  Basis polynomials_;
  std::vector<double> edges_;
  /// As given, so that a reloaded basis has the same bits.
  std::vector<double> weights_;
  Vector shares_;
  /// The distribution function at the edges.
  std::vector<double> levels_;
  std::vector<double> atoms_;
  /// The means of the functions over each atom's bin.
  Matrix at_atoms_;
};

}  // namespace

Basis quantile_legendre(Index degree, std::vector<double> edges, std::vector<double> weights,
                        std::vector<double> atoms) {
  detail::require(edges.size() >= 2, "a histogram has {} edges; it needs at least 2", edges.size());
  detail::require_ascending(edges, "edges");
  detail::require_interval({edges.front(), edges.back()});
  for (const double atom : atoms) {
    detail::require(atom > edges.front() && atom < edges.back() && atoms.size() < edges.size(),
                    "the atom at {} lies in no bin of its own", atom);
  }
  return Basis(std::make_shared<QuantileLegendre>(degree, std::move(edges), std::move(weights),
                                                  std::move(atoms)));
}

}  // namespace treeten
