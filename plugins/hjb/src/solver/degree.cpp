#include "degree.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/algebra.hpp"

#include "domains.hpp"

namespace treeten::hjb {

Index choose_degree(const Backup& backup, const MatrixView& points, const Box& domains,
                    double tolerance, Index most) {
  const Index states = std::ssize(domains);
  const Index lines = std::min(points.rows(), std::clamp<Index>(states, 64, 256));
  const Basis basis = legendre(most + 4);
  const Quadrature rule = basis.functions().quadrature(2);
  const Index nodes = rule.nodes.size();

  Matrix probes(lines * nodes, points.cols());
  for (Index line = 0; line < lines; ++line) {
    const Index state = line * states / lines;
    auto rows = probes.middleRows(line * nodes, nodes);
    rows.rowwise() = points.row(line);
    rows.col(state) = domains[state].centre() + domains[state].width() / 2 * rule.nodes.array();
  }
  const Matrix values = backup.without_noise(probes).reshaped(nodes, lines);
  const Vector energies =
      (basis.values(rule.nodes).transpose() * rule.weights.asDiagonal() * values)
          .rowwise()
          .squaredNorm();

  // The errors along all states add up.
  const double allowed = tolerance * tolerance * energies.sum() / static_cast<double>(states);
  Index needed = 0;
  while (needed < most && energies.tail(nodes - 1 - needed).sum() > allowed) ++needed;
  return std::min(most, std::max(needed, 6 + 40 / states));
}

FunctionSpace with_degrees_for(const TreeFunction& q, Index states, double tolerance) {
  // Each further state leaves fewer samples along a line.
  const Index most = std::min(max_degree, 2 * max_degree / states);
  std::vector<Basis> bases = q.space().bases();
  for (Index state = 0; state < states; ++state) {
    const Index degree = bases[state].size() - 1;
    if (degree >= most) continue;
    const Node home = q.tree().homes()[state];
    const Matrix by_degree =
        orthogonalize(q, home).function.cores()[home].unfold(q.tree().axis_of(state));
    const Index quarter = std::max<Index>(2, degree / 4);
    if (by_degree.rightCols(quarter).norm() > tolerance * by_degree.norm())
      bases[state] = state_basis(std::min(most, degree + quarter), bases[state].domain());
  }
  return {q.tree(), std::move(bases)};
}

}  // namespace treeten::hjb
