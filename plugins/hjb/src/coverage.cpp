#include "coverage.hpp"

#include <algorithm>

#include "treeten/error.hpp"
#include "treeten/support/parallel.hpp"

#include "statistics.hpp"
#include "subspace.hpp"

namespace treeten::hjb {
namespace {

constexpr Index most_states_used = 16384;
constexpr Index main_direction_count = 8;
/// The share of the sample that lies beyond each bound, before all are scaled together.
constexpr double beyond_each_bound = 0.005;
/// The share of the sample that lies outside the region.
constexpr double beyond_region = 0.01;

double inverse_extent(const Vector& values) {
  return 1 / std::max(quantile(values, 1 - beyond_each_bound), 1e-100);
}

/// The leading principal directions of centred rows.
Matrix main_directions(const Matrix& centred) {
  const auto times = [&](const Matrix& span) -> Matrix {
    return centred.transpose() * (centred * span);
  };
  return leading_spectrum(centred.cols(), main_direction_count, times).vectors;
}

}  // namespace

Coverage::Coverage(Bounds bounds) : bounds_(std::move(bounds)) {
  const Index size = bounds_.centre.size();
  treeten::detail::require(bounds_.faces.rows() == size && bounds_.faces.cols() > 0 &&
                               bounds_.above.size() == size && bounds_.below.size() == size &&
                               bounds_.radial.size() == size,
                           "the bounds of the covered region differ in size");
}

Coverage Coverage::of(const MatrixView& states) {
  treeten::detail::require(states.size() > 0, "a covered region needs at least one state");
  const auto used = states.topRows(std::min(states.rows(), most_states_used));
  Bounds bounds{
      .centre = used.colwise().mean(), .above = Vector(used.cols()), .below = Vector(used.cols())};
  Matrix centred = used.rowwise() - bounds.centre.transpose();
  for (Index i = 0; i < centred.cols(); ++i) {
    bounds.above[i] = inverse_extent(centred.col(i));
    bounds.below[i] = inverse_extent(-centred.col(i));
  }
  const Vector scales = bounds.above.cwiseMin(bounds.below);
  centred *= scales.asDiagonal();
  bounds.radial = scales * inverse_extent(centred.rowwise().norm());

  const Matrix directions = main_directions(centred);
  bounds.faces.resize(centred.cols(), 2 * directions.cols());
  for (Index face = 0; face < bounds.faces.cols(); ++face) {
    const Vector outward = directions.col(face / 2) * (face % 2 == 0 ? 1 : -1);
    bounds.faces.col(face) = scales.cwiseProduct(outward) * inverse_extent(centred * outward);
  }

  const double growth = std::max(quantile(Coverage(bounds).reach(used), 1 - beyond_region), 1e-100);
  bounds.faces /= growth;
  for (Vector* limits : {&bounds.above, &bounds.below, &bounds.radial}) *limits /= growth;
  return Coverage(std::move(bounds));
}

Vector Coverage::reach(const MatrixView& states) const {
  treeten::detail::require(states.cols() == bounds_.centre.size(),
                           "the states have {} columns, but the region has {} dimensions",
                           states.cols(), bounds_.centre.size());
  Vector factors(states.rows());
  for_blocks(states.rows(), 128, [&](Range rows) {
    const Matrix centred =
        states.middleRows(rows.begin, rows.size).rowwise() - bounds_.centre.transpose();
    Eigen::ArrayXd largest = (centred * bounds_.faces).rowwise().maxCoeff();
    Eigen::ArrayXd squares = Eigen::ArrayXd::Zero(rows.size);
    for (Index i = 0; i < centred.cols(); ++i) {
      const auto offsets = centred.col(i).array();
      largest = largest.max((offsets * bounds_.above[i]).max(offsets * -bounds_.below[i]));
      squares += (offsets * bounds_.radial[i]).square();
    }
    factors.segment(rows.begin, rows.size) = largest.max(squares.sqrt());
  });
  return factors;
}

}  // namespace treeten::hjb
