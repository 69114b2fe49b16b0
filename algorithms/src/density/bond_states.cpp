#include "bond_states.hpp"

#include <algorithm>

#include "treeten/support/parallel.hpp"

#include "../sketch/sketch_functions.hpp"

namespace treeten::detail {
namespace {

constexpr Index clustered_variates = 8;
constexpr int clustering_rounds = 10;
/// With more features than the rows can bear, every variate is noise.
constexpr Index rows_per_clustered_feature = 40;
constexpr Index least_clustered_features = 3;
constexpr Index most_clustered_features = 32;

/// Each further centre is a point drawn by its squared distance from the centres so far.
Matrix spread_centres(const Matrix& points, Index count, RandomStream& random) {
  Matrix centres(count, points.cols());
  Vector distances = Vector::Ones(points.rows());
  for (Index centre = 0; centre < count; ++centre) {
    Index row = 0;
    double rest = random.uniform() * distances.sum();
    for (; row + 1 < points.rows() && rest > distances[row]; ++row) rest -= distances[row];
    centres.row(centre) = points.row(row);
    const Vector from_this = (points.rowwise() - points.row(row)).rowwise().squaredNorm();
    distances = centre == 0 ? from_this : distances.cwiseMin(from_this);
  }
  return centres;
}

/// Each point's cluster, by Lloyd's k-means.
Vector clustered(const Matrix& points, Index count, RandomStream random) {
  Matrix centres = spread_centres(points, count, random);
  Vector states(points.rows());
  for (int round = 0; round < clustering_rounds; ++round) {
    Matrix closeness = centres * points.transpose();
    closeness.colwise() -= Vector(centres.rowwise().squaredNorm() / 2);
    Matrix sums = Matrix::Zero(count, points.cols());
    Vector members = Vector::Zero(count);
    for (Index row = 0; row < points.rows(); ++row) {
      Index state = 0;
      closeness.col(row).maxCoeff(&state);
      states[row] = static_cast<double>(state);
      sums.row(state) += points.row(row);
      ++members[state];
    }
    for (Index state = 0; state < count; ++state) {
      if (members[state] > 0) centres.row(state) = sums.row(state) / members[state];
    }
  }
  return states;
}

}  // namespace

std::vector<BondStates> guess_bond_states(const FunctionSpace& space, const MatrixView& samples,
                                          Index max_rank, Index sketch_degree,
                                          const RandomStream& random) {
  const Tree& tree = space.tree();
  const SampleFeatures features(space, DistributedRows::borrowing(samples), sketch_degree);
  const std::vector<Index> ranks = space.feasible_ranks(max_rank);
  const std::vector<Arc> descent = tree.graph().descent(tree.root());
  // Bond after bond, the number of states and then each row's, in the form that ranks exchange.
  const Index record = 1 + samples.rows();
  Vector records = Vector::Zero(record * std::ssize(descent));
  const Index per_side = std::clamp(samples.rows() / rows_per_clustered_feature,
                                    least_clustered_features, most_clustered_features);
  fill_blocks({records}, record, [&](Range one) {
    const Arc& arc = descent[one.begin / record];
    const CanonicalVariates variates =
        canonical_variates(features, tree.variables_behind(arc), clustered_variates, per_side);
    if (!variates.are_dependent) return;
    Matrix points = Matrix::Zero(samples.rows(), variates.correlations.size());
    for (const int side : {0, 1}) {
      const Matrix gathered = features.values.held_block()(Eigen::all, variates.features[side]);
      points.noalias() += gathered * variates.combinations[side];
    }
    // The states are spent on the directions that carry the most dependence.
    points *= variates.correlations.cwiseAbs2().asDiagonal();
    records[one.begin] = static_cast<double>(ranks[arc.edge]);
    records.segment(one.begin + 1, samples.rows()) =
        clustered(points, ranks[arc.edge], random.fork(arc.edge));
  });
  std::vector<BondStates> states(descent.size());
  for (Index i = 0; i < std::ssize(descent); ++i) {
    const Eigen::VectorX<Index> found = records.segment(i * record, record).cast<Index>();
    states[descent[i].edge] = {std::max<Index>(1, found[0]), {found.begin() + 1, found.end()}};
  }
  return states;
}

}  // namespace treeten::detail
