#include "projection.hpp"

#include <vector>

#include <Eigen/Cholesky>

namespace treeten::hjb {

std::optional<Vector> projection(Vector wanted, Matrix normals, Vector limits) {
  if (normals.rows() == 0) return wanted;
  const Vector lengths = normals.rowwise().norm().cwiseMax(1e-150);
  normals.array().colwise() /= lengths.array();
  limits.array() /= lengths.array();
  Vector& point = wanted;
  const double rounding = 1e-15 * (1 + point.norm());
  std::vector<Index> active;
  std::vector<double> multipliers;
  for (Index round = 0; round < 4 * normals.rows(); ++round) {
    Index added = 0;
    if ((normals * point - limits).maxCoeff(&added) <= rounding) return point;
    // The point moves within the active limits, and drops each whose multiplier reaches zero.
    for (double own = 0;;) {
      const Matrix held = normals(active, Eigen::all);
      const Vector shares =
          (held * held.transpose()).ldlt().solve(held * normals.row(added).transpose());
      const Vector way = normals.row(added).transpose() - held.transpose() * shares;
      const double excess = normals.row(added).dot(point) - limits[added];
      double length = way.squaredNorm() > 1e-14 ? excess / way.squaredNorm() : HUGE_VAL;
      Index dropped = -1;
      for (Index i = 0; i < shares.size(); ++i) {
        if (!(shares[i] > 1e-12 && multipliers[i] < length * shares[i])) continue;
        length = multipliers[i] / shares[i];
        dropped = i;
      }
      // Limits that leave a single point may miss it by the error of their normals.
      if (!std::isfinite(length))
        return excess <= 1e-7 * (1 + point.norm()) ? std::optional(point) : std::nullopt;
      point -= length * way;
      own += length;
      for (Index i = 0; i < shares.size(); ++i) multipliers[i] -= length * shares[i];
      if (dropped < 0) {
        active.push_back(added);
        multipliers.push_back(own);
        break;
      }
      active.erase(active.begin() + dropped);
      multipliers.erase(multipliers.begin() + dropped);
    }
  }
  return point;
}

}  // namespace treeten::hjb
