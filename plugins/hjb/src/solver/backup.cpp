#include "backup.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "treeten/detail/parallel.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::Range;

constexpr Index pilot_pairs = 4;

/// A thread takes a chunk from its start to its label, within its cache. Small batches are still
/// cut into several.
Index chunk_rows(const Problem& problem, const MatrixView& points) {
  constexpr Index step = 32;
  const Index most = std::clamp<Index>(512 / points.cols(), 4, 32) * 2 * step;
  return std::max(std::min(most, (points.rows() / (8 * step) + 1) * step),
                  problem.model->wanted_rows());
}

}  // namespace

Paths Backup::paths_from(const MatrixView& points, double noise_sign) const {
  const Index states = std::ssize(integrator_.problem().state_box);
  return {points.leftCols(states), points.rightCols(points.cols() - states), noise_sign};
}

Vector Backup::without_noise(const MatrixView& points, const ValueFunction& also,
                             Vector* at_next_states) const {
  Matrix results(points.rows(), also ? 2 : 1);
  treeten::detail::fill_blocks(
      {results}, chunk_rows(integrator_.problem(), points), [&](Range rows) {
        Paths paths = paths_from(points.middleRows(rows.begin, rows.size), 0);
        integrator_.advance({&paths, 1}, times_, RandomStream());
        results.col(0).segment(rows.begin, rows.size) = paths.costs + next_value_(paths.states);
        if (also) results.col(1).segment(rows.begin, rows.size) = also(paths.states);
      });
  if (also) *at_next_states = results.col(1);
  return results.col(0);
}

Matrix Backup::pair_means(const MatrixView& points, bool with_twin,
                          const RandomStream& random) const {
  const Eigen::RowVectorXd twin =
      points.topRows(std::min<Index>(points.rows(), 1024)).colwise().mean();
  Matrix means(points.rows(), with_twin ? 2 : 1);
  treeten::detail::fill_blocks({means}, chunk_rows(integrator_.problem(), points), [&](Range rows) {
    std::vector<Paths> batches;
    for (const double sign : {1, -1})
      batches.push_back(paths_from(points.middleRows(rows.begin, rows.size), sign));
    if (with_twin) {
      for (const double sign : {1, -1})
        batches.push_back(paths_from(twin.replicate(rows.size, 1), sign));
    }
    integrator_.advance(batches, times_, random.fork(rows.begin));
    auto chunk = means.middleRows(rows.begin, rows.size).setZero();
    for (Index i = 0; i < std::ssize(batches); ++i) {
      chunk.col(i / 2) += (batches[i].costs + next_value_(batches[i].states)) / 2;
    }
  });
  return means;
}

Vector Backup::labels(const MatrixView& points, const NoisePlan& plan,
                      const RandomStream& random) const {
  if (!integrator_.is_noisy()) return without_noise(points);
  const bool with_twin = plan.twin_weight != 0;
  Matrix means = pair_means(points, with_twin, random.fork(0));
  for (Index pair = 1; pair < plan.pairs; ++pair)
    means += pair_means(points, with_twin, random.fork(pair));
  means /= static_cast<double>(plan.pairs);
  if (with_twin)
    means.col(0).array() -= plan.twin_weight * (means.col(1).array() - means.col(1).mean());
  return means.col(0);
}

NoisePlan Backup::plan(const MatrixView& points, const VectorView& scales, double wanted_noise,
                       Index least_pairs, Index most_pairs, const RandomStream& random) const {
  if (!integrator_.is_noisy()) return {};
  Matrix own(points.rows(), pilot_pairs);
  Matrix twin(points.rows(), pilot_pairs);
  for (Index pair = 0; pair < pilot_pairs; ++pair) {
    const Matrix means = pair_means(points, true, random.fork(pair));
    own.col(pair) = means.col(0).cwiseQuotient(scales);
    twin.col(pair) = means.col(1).cwiseQuotient(scales);
  }
  own.colwise() -= Vector(own.rowwise().mean());
  twin.colwise() -= Vector(twin.rowwise().mean());
  double twin_weight =
      twin.squaredNorm() > 0 ? own.cwiseProduct(twin).sum() / twin.squaredNorm() : 0;
  // A twin costs as much as a second pair, which would halve the variance.
  if (2 * (own - twin_weight * twin).squaredNorm() >= own.squaredNorm()) twin_weight = 0;
  const double variance = (own - twin_weight * twin).squaredNorm() /
                          static_cast<double>(points.rows() * (pilot_pairs - 1));
  const Index affordable = std::max(least_pairs, twin_weight != 0 ? most_pairs / 2 : most_pairs);
  const double pairs =
      std::clamp<double>(std::ceil(variance / (wanted_noise * wanted_noise)),
                         static_cast<double>(least_pairs), static_cast<double>(affordable));
  return {static_cast<Index>(pairs), twin_weight, std::sqrt(variance / pairs)};
}

}  // namespace treeten::hjb
