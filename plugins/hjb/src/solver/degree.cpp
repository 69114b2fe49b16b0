#include "degree.hpp"

#include <algorithm>
#include <cmath>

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

}  // namespace treeten::hjb
