#include <algorithm>

#include "treeten/algebra.hpp"
#include "treeten/detail/gauge.hpp"
#include "treeten/detail/observed.hpp"
#include "treeten/error.hpp"
#include "treeten/sensitivity.hpp"
#include "treeten/support/linalg.hpp"

namespace treeten {
namespace {

constexpr int bisections = 80;

Quadrature tally_of(const Vector& sorted) {
  Quadrature atoms{sorted, Vector::Zero(sorted.size())};
  Index count = 0;
  for (const double entry : sorted) {
    if (count == 0 || entry != atoms.nodes[count - 1]) atoms.nodes[count++] = entry;
    ++atoms.weights[count - 1];
  }
  return {atoms.nodes.head(count), atoms.weights.head(count) / static_cast<double>(sorted.size())};
}

/// By Stieltjes' recurrence, and Golub and Welsch's eigenproblem.
Quadrature gauss_rule_of(const Quadrature& atoms, Index count) {
  Matrix jacobi = Matrix::Zero(count + 1, count + 1);
  Vector previous = Vector::Zero(atoms.nodes.size());
  Vector present = atoms.weights.cwiseSqrt();
  Index size = 0;
  for (double link = 1; size < count && link > 1e-12; ++size) {
    Vector next = atoms.nodes.cwiseProduct(present) - link * previous;
    jacobi(size, size) = next.dot(present);
    next -= jacobi(size, size) * present;
    link = jacobi(size + 1, size) = next.norm();
    previous = std::exchange(present, next / link);
  }
  const auto [vectors, nodes] = spectrum(jacobi.topLeftCorner(size, size));
  return {nodes, vectors.row(0).cwiseAbs2().transpose()};
}

TreeFunction with_bases(const TreeFunction& f, const std::function<Basis(Index)>& basis) {
  std::vector<Basis> bases;
  bases.reserve(f.space().variable_count());
  for (Index i = 0; i < f.space().variable_count(); ++i) bases.push_back(basis(i));
  return TreeFunction::from_network(f.network(), std::move(bases));
}

}  // namespace

Quadrature detail::observed_rule(const Basis& basis, const Vector& sorted_column) {
  Quadrature atoms = tally_of(sorted_column);
  const Index count = 2 * basis.size();
  if (atoms.nodes.size() <= count) return atoms;
  const auto coordinate = [&](const Vector& x) {
    if (basis.size() == 1) return Vector(x.array() - basis.domain().centre());
    Vector mapped(x.size());
    constexpr Index piece = 4096;
    for (Index first = 0; first < x.size(); first += piece) {
      const Index rows = std::min(piece, x.size() - first);
      mapped.segment(first, rows) = basis.values(x.segment(first, rows)).col(1);
    }
    return mapped;
  };
  const Quadrature rule = gauss_rule_of({coordinate(atoms.nodes), atoms.weights}, count);
  Vector low = Vector::Constant(rule.nodes.size(), atoms.nodes.minCoeff());
  Vector high = Vector::Constant(rule.nodes.size(), atoms.nodes.maxCoeff());
  for (int step = 0; step < bisections; ++step) {
    const Vector middle = (low + high) / 2;
    const Eigen::ArrayX<bool> is_below = coordinate(middle).array() < rule.nodes.array();
    low = is_below.select(middle, low);
    high = is_below.select(high, middle);
  }
  return {high, rule.weights};
}

bool detail::has_observed(const FunctionSpace& space) {
  return std::ranges::any_of(space.bases(), &Basis::observed);
}

Vector detail::expected_values(const Basis& basis) {
  const Quadrature* rule = basis.observed();
  return rule == nullptr ? basis.means() : basis.values(rule->nodes).transpose() * rule->weights;
}

// Each basis is rewritten in functions that are orthonormal on its data, the constant first. The
// moments depend on nothing else, so any such basis can stand in for them.
TreeFunction detail::observed_stand_in(const TreeFunction& f) {
  std::vector<Basis> stand_ins;
  std::vector<Matrix> maps;
  for (const Basis& basis : f.space().bases()) {
    const Quadrature rule =
        basis.observed() != nullptr ? *basis.observed() : basis.functions().quadrature(2);
    const Matrix values = basis.values(rule.nodes);
    const Eigen::RowVectorXd means = rule.weights.transpose() * values;
    const Matrix varying =
        qr(Matrix(rule.weights.cwiseSqrt().asDiagonal() * Matrix(values.rowwise() - means))).r;
    Matrix& map = maps.emplace_back(values.cols(), 1 + varying.rows());
    map << means.transpose(), varying.transpose();
    stand_ins.push_back(fourier(map.cols() / 2));
    map.conservativeResizeLike(Matrix::Zero(map.rows(), stand_ins.back().size()));
  }
  std::vector<Array> cores = f.cores();
  transform_variables(f.tree(), cores, maps);
  return {{f.tree(), std::move(stand_ins)}, std::move(cores)};
}

TreeFunction without_data(const TreeFunction& f) {
  return with_bases(f, [&](Index i) { return f.space().basis(i).with_observed(nullptr); });
}

Moments moments_under(const TreeFunction& f, const MatrixView& points) {
  detail::require(points.cols() == f.tree().variable_count() && points.rows() > 0,
                  "the points have {} rows and {} columns, but the function has {} variables",
                  points.rows(), points.cols(), f.tree().variable_count());
  detail::require(points.allFinite(), "the points hold NaN or infinity");
  const TreeFunction observed = detail::observed_stand_in(with_bases(f, [&](Index i) {
    const Quadrature rows{points.col(i),
                          Vector::Constant(points.rows(), 1 / static_cast<double>(points.rows()))};
    return f.space().basis(i).with_observed(&rows);
  }));
  return {mean(observed), variance(observed), sobol_indices(observed)};
}

}  // namespace treeten
