#include "coverage.hpp"

#include <algorithm>

#include "treeten/error.hpp"
#include "treeten/support/parallel.hpp"

#include "../common/statistics.hpp"
#include "../common/subspace.hpp"

namespace treeten::hjb {
namespace {

constexpr Index most_states_used = 16384;
constexpr Index main_direction_count = 8;
/// The share of the sample that lies beyond each bound, before all are scaled together.
constexpr double beyond_each_bound = 0.005;
/// The share of the sample that lies outside the region.
constexpr double beyond_region = 0.01;

double inverse_extent(Vector values) {
  return 1 / std::max(quantile(std::move(values), 1 - beyond_each_bound), 1e-100);
}

/// The leading principal directions of centred rows.
Matrix main_directions(const Shards& centred) {
  const auto times = [&](const Matrix& span) {
    return centred.sum(span.rows(), span.cols(), [&](Range rows) -> Matrix {
      return centred.block(rows).transpose() * (centred.block(rows) * span);
    });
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

Coverage Coverage::of(const Shards& states) {
  treeten::detail::require(states.rows() > 0, "a covered region needs at least one state");
  const Shards used = states.part({0, std::min(states.rows(), most_states_used)});
  const Index size = used.cols();
  Bounds bounds{.centre = Vector(size), .above = Vector(size), .below = Vector(size)};
  for (Index i = 0; i < size; ++i) {
    const Vector column = used.column(i);
    bounds.centre[i] = column.mean();
    bounds.above[i] = inverse_extent(column.array() - bounds.centre[i]);
    bounds.below[i] = inverse_extent(bounds.centre[i] - column.array());
  }
  const Vector scales = bounds.above.cwiseMin(bounds.below);
  const Shards centred = used.mapped(size, [&](Range rows) -> Matrix {
    return (used.block(rows).rowwise() - bounds.centre.transpose()) * scales.asDiagonal();
  });
  bounds.radial = scales * inverse_extent(centred.per_row([&](Range rows) -> Matrix {
                    return centred.block(rows).rowwise().norm();
                  }));

  const Matrix directions = main_directions(centred);
  const Shards along = centred.mapped(
      directions.cols(), [&](Range rows) -> Matrix { return centred.block(rows) * directions; });
  bounds.faces.resize(size, 2 * directions.cols());
  for (Index face = 0; face < bounds.faces.cols(); ++face) {
    const double outward = face % 2 == 0 ? 1 : -1;
    bounds.faces.col(face) = scales.cwiseProduct(directions.col(face / 2)) * outward *
                             inverse_extent(outward * along.column(face / 2));
  }

  const Coverage first(bounds);
  const Vector reach = used.per_row([&](Range rows) { return first.reach(used.block(rows)); });
  const double growth = std::max(quantile(reach, 1 - beyond_region), 1e-100);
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
