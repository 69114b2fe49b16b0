#include "table.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "treeten/error.hpp"

#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "../model/discrete_states.hpp"
#include "knots.hpp"

namespace treeten::hjb {
namespace {

/// The weights of the divided difference over some knots.
Vector divided_difference(const Vector& knots) {
  Vector weights = Vector::Ones(knots.size());
  for (Index i = 0; i < knots.size(); ++i) {
    for (Index j = 0; j < knots.size(); ++j) weights[i] /= i == j ? 1 : knots[i] - knots[j];
  }
  return weights;
}

/// A bend is kept as far as the other end's agrees with it. Returns it as weights on the two.
Eigen::Vector2d limited(double own, double other) {
  if (own * other <= 0) return {0, 0};
  return std::abs(own) <= 2 * std::abs(other) ? Eigen::Vector2d(1, 0) : Eigen::Vector2d(0, 2);
}

}  // namespace

/// Where a state lies along one axis.
struct ValueTable::Place {
  /// The weights on the cell's four knots that interpolate these values, and the slope there.
  std::pair<Eigen::Vector4d, double> through(const Eigen::Vector4d& values) const {
    const Eigen::Vector2d bends(cell->left_bend.dot(values), cell->right_bend.dot(values));
    const Eigen::Vector2d left = limited(bends[0], bends[1]);
    const Eigen::Vector2d right = limited(bends[1], bends[0]).reverse();
    const Eigen::Vector2d shares = left_share * left + right_share * right;
    return {
        line + shares[0] * cell->left_bend + shares[1] * cell->right_bend,
        rise_rate * cell->rise.dot(values) + (left_rate * left + right_rate * right).dot(bends)};
  }

  /// Null if the state is looked up.
  const Cell* cell;
  /// How far it is past the knots, with its sign.
  double beyond;
  /// The straight part's weights, the factors on the bends, and the derivatives of all three.
  Eigen::Vector4d line;
  double left_share;
  double right_share;
  double rise_rate;
  double left_rate;
  double right_rate;
};

ValueTable::ValueTable(std::vector<Vector> knots, Array values, std::vector<bool> are_discrete)
    : knots_(std::move(knots)), values_(std::move(values)), are_discrete_(std::move(are_discrete)) {
  using treeten::detail::require;
  require(values_.order() == std::ssize(knots_) && values_.order() <= max_axes &&
              values_.entries().allFinite(),
          "a table needs finite values, with an axis for each list of knots");
  are_discrete_.resize(knots_.size());
  Index stride = values_.size();
  for (Index axis = 0; axis < values_.order(); ++axis) {
    const Vector& each = knots_[axis];
    require(each.size() == values_.extent(axis) &&
                each.size() >= (are_discrete_[axis] ? 2 : least_knots) &&
                (each.tail(each.size() - 1).array() > each.head(each.size() - 1).array()).all(),
            "the knots of a table must ascend, with one for each row of values");
    axes_.push_back(make_axis(axis, stride /= each.size()));
  }
}

ValueTable::Axis ValueTable::make_axis(Index axis, Index stride) const {
  const Vector& knots = knots_[axis];
  Axis made{.stride = stride};
  if (knots.size() < least_knots) return made;
  for (Index cell = 0; cell + 1 < knots.size(); ++cell) {
    const Index first = std::clamp<Index>(cell - 1, 0, knots.size() - 4);
    const double width = knots[cell + 1] - knots[cell];
    const auto bend_at = [&](Index knot) {
      const Index begin = knot - 1;
      Eigen::Vector4d weights = Eigen::Vector4d::Zero();
      weights.segment<3>(begin - first) =
          divided_difference((knots.segment<3>(begin).array() - knots[knot]) / width);
      return weights;
    };
    const Eigen::Vector4d start = Eigen::Vector4d::Unit(cell - first);
    // In an end cell, the outer end takes its bend from the far side of the inner one.
    const Index last = knots.size() - 2;
    made.cells.push_back({start, Eigen::Vector4d::Unit(cell + 1 - first) - start,
                          bend_at(cell == 0 ? 2 : cell),
                          bend_at(cell == last ? cell - 1 : cell + 1), first, 1 / width});
  }
  const Matrix lines = values_.unfold(axis);
  made.sides = {
      make_side(lines, knots.array() - knots[0]),
      make_side(lines.rowwise().reverse(), knots[knots.size() - 1] - knots.reverse().array())};
  return made;
}

ValueTable::Side ValueTable::make_side(const Matrix& lines, const Vector& depths) {
  const Index count = depths.size();
  const auto spaced_by = [&](double share) {
    std::vector<Index> chosen{0};
    for (Index left = 3; left > 0; --left) {
      Index next = chosen.back() + 1;
      while (next + left < count &&
             depths[next] - depths[chosen.back()] < share * depths[count - 1])
        ++next;
      chosen.push_back(next);
    }
    return chosen;
  };
  const std::vector<Index> spaced = spaced_by(tuning::side_spacing);
  // The end's value less the parabola through the three others, against its change from the
  // nearest.
  const Vector third = divided_difference(depths(spaced));
  const double miss = (lines(Eigen::all, spaced) * third / third[0]).norm();
  const double change = tuning::trusted_miss * (lines.col(0) - lines.col(spaced[1])).norm();
  const double trust = miss < change ? 1 - std::pow(miss / change, 2) : 0;
  const auto differences = [&](Index knots) -> Vector {
    std::vector<Index> near = spaced_by(tuning::least_side_spacing);
    near.resize(knots);
    return lines(Eigen::all, near) * divided_difference(depths(near));
  };
  return {trust, (1 - trust) * quantile(differences(2).cwiseAbs(), 0.9),
          std::max(0.0, quantile(differences(3), 0.5))};
}

Index ValueTable::cell_of(Index axis, double x) const { return cell_among(knots_[axis], x); }

const double* ValueTable::locate(const MatrixView& states, Index row, Places& places) const {
  const double* corner = values_.entries().data();
  for (Index axis = 0; axis < values_.order(); ++axis) {
    const double x = states(row, axis);
    const Index index = cell_of(axis, x);
    if (const double* ends = &knots_[axis][index];
        are_discrete_[axis] && (x == ends[0] || x == ends[1] || axes_[axis].cells.empty())) {
      places[axis].cell = nullptr;
      places[axis].beyond = 0;
      corner += (index + (2 * x > ends[0] + ends[1] ? 1 : 0)) * axes_[axis].stride;
      continue;
    }
    const Cell& cell = axes_[axis].cells[index];
    const double inside = std::clamp(x, knots_[axis][index], knots_[axis][index + 1]);
    const double t = (inside - knots_[axis][index]) * cell.inverse_width;
    const double s = 1 - t;
    const double beyond = x - inside;
    const double rate =
        cell.inverse_width * (beyond == 0 ? 1 : axes_[axis].sides[beyond > 0 ? 1 : 0].trust);
    const double left_rate = rate * s * (2 * t - s);
    const double right_rate = rate * t * (t - 2 * s);
    places[axis] = {&cell,
                    beyond,
                    cell.start + (t + beyond * rate) * cell.rise,
                    beyond * left_rate - t * s * s,
                    beyond * right_rate - t * t * s,
                    rate,
                    left_rate,
                    right_rate};
    corner += cell.first * axes_[axis].stride;
  }
  return corner;
}

ValueTable::Jet ValueTable::interpolate(const Places& places, Index axis,
                                        const double* corner) const {
  Jet found = Jet::Zero();
  while (axis < values_.order() && places[axis].cell == nullptr) ++axis;
  if (axis == values_.order()) {
    found[max_axes] = *corner;
    return found;
  }
  Eigen::Matrix<double, max_axes + 1, 4> inner;
  Eigen::Vector4d values;
  const bool is_last = std::all_of(places.begin() + axis + 1, places.begin() + values_.order(),
                                   [](const Place& each) { return each.cell == nullptr; });
  for (Index i = 0; i < 4; ++i) {
    if (!is_last) inner.col(i) = interpolate(places, axis + 1, corner + i * axes_[axis].stride);
    values[i] = is_last ? corner[i * axes_[axis].stride] : inner(max_axes, i);
  }
  const auto [weights, slope] = places[axis].through(values);
  if (!is_last) found = inner * weights;
  found[max_axes] = weights.dot(values);
  found[axis] = slope;
  return found;
}

Vector ValueTable::evaluate(const MatrixView& states, Matrix* gradient) const {
  Vector values(states.rows());
  if (gradient != nullptr) gradient->resize(states.rows(), states.cols());
  Places places;
  for (Index row = 0; row < states.rows(); ++row) {
    Jet found = interpolate(places, 0, locate(states, row, places));
    for (Index axis = 0; axis < states.cols(); ++axis) {
      if (const double beyond = places[axis].beyond; beyond != 0) {
        const auto& [trust, slope, bend] = axes_[axis].sides[beyond > 0 ? 1 : 0];
        found[max_axes] += slope * std::abs(beyond) + bend * beyond * beyond;
        found[axis] += std::copysign(slope, beyond) + 2 * bend * beyond;
      }
      if (gradient != nullptr) (*gradient)(row, axis) = found[axis];
    }
    values[row] = found[max_axes];
  }
  return values;
}

std::string ValueTable::description() const {
  return fmt::format("a table of {} knots", fmt::join(values_.shape(), " x "));
}

ValueRecord ValueTable::record() const {
  ValueRecord record{{{"table", values_}}};
  for (std::size_t i = 0; i < knots_.size(); ++i) record.set(fmt::format("knots_{}", i), knots_[i]);
  return record;
}

ValuePointer ValueTable::load(const ValueRecord& record, const Problem& problem) {
  const Array& values = record.arrays.at("table");
  treeten::detail::require(values.order() == std::ssize(problem.state_box),
                           "its table does not fit the problem");
  std::vector<Vector> knots;
  for (const Index count : values.shape())
    knots.push_back(record.vector(fmt::format("knots_{}", knots.size()), count));
  return std::make_shared<ValueTable>(std::move(knots), values, discrete_axes(problem));
}

Matrix ValueTable::errors(const MatrixView& states) const {
  Matrix errors = Matrix::Zero(states.rows(), states.cols());
  Places places;
  for (Index row = 0; row < states.rows(); ++row) {
    const double* nearest = locate(states, row, places);
    std::array<Index, max_axes> offsets{};
    for (Index axis = 0; axis < states.cols(); ++axis) {
      if (places[axis].cell == nullptr) continue;
      places[axis].line.maxCoeff(&offsets[axis]);
      nearest += offsets[axis] *= axes_[axis].stride;
    }
    // The bends of a cubic differ by its third derivative, and about this share of that is missed.
    constexpr double missed = 1.0 / 30;
    for (Index axis = 0; axis < states.cols(); ++axis) {
      if (places[axis].cell == nullptr) continue;
      const Eigen::Map<const Eigen::Vector4d, 0, Eigen::InnerStride<>> line(
          nearest - offsets[axis], Eigen::InnerStride<>(axes_[axis].stride));
      errors(row, axis) =
          missed * (places[axis].cell->right_bend - places[axis].cell->left_bend).dot(line);
    }
  }
  return errors;
}

std::vector<bool> discrete_axes(const Problem& problem) {
  std::vector<bool> axes(problem.state_box.size());
  for (Index i = 0; i < std::ssize(axes); ++i) axes[i] = is_discrete_state(problem, i);
  return axes;
}

}  // namespace treeten::hjb
