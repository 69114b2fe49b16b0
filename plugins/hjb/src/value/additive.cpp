#include "additive.hpp"

#include <algorithm>
#include <numbers>
#include <numeric>

#include "treeten/detail/linalg.hpp"

#include "../common/tuning.hpp"
#include "knots.hpp"

namespace treeten::hjb {
namespace {

/// One state's spline, cell by cell.
class Cells {
 public:
  explicit Cells(const Vector& knots) : knots_(knots) {
    const Index count = knots.size();
    for (Index cell = 0; cell + 1 < count; ++cell) {
      const Index first = first_knot(cell);
      const double width = knots[cell + 1] - knots[cell];
      // Of the parabola through a knot and its neighbours, in widths of the cell.
      const auto slope_at = [&](Index knot) {
        const Index begin = std::clamp<Index>(knot - 1, first, first + 1);
        Eigen::RowVector4d weights = Eigen::RowVector4d::Zero();
        for (Index i = 0; i < 3; ++i) {
          const double own = knots[begin + i];
          const double one = knots[begin + (i + 1) % 3];
          const double other = knots[begin + (i + 2) % 3];
          weights[begin + i - first] =
              width * (2 * knots[knot] - one - other) / ((own - one) * (own - other));
        }
        return weights;
      };
      const Eigen::RowVector4d start = Eigen::RowVector4d::Unit(cell - first);
      const Eigen::RowVector4d rise = Eigen::RowVector4d::Unit(cell + 1 - first) - start;
      const Eigen::RowVector4d left = slope_at(cell);
      const Eigen::RowVector4d right = slope_at(cell + 1);
      powers.emplace_back() << start, left, 3 * rise - 2 * left - right, left + right - 2 * rise;
    }
  }

  Index first_knot(Index cell) const { return std::clamp<Index>(cell - 1, 0, knots_.size() - 4); }

  /// Per cell, what takes the values at four knots to the coefficients of 1, t, t^2 and t^3.
  std::vector<Eigen::Matrix4d> powers;

 private:
  const Vector& knots_;
};

/// The cell that is nearest to x, and how far along it x is.
std::pair<Index, double> place_among(const Vector& knots, double x) {
  const Index cell = cell_among(knots, x);
  return {cell, std::clamp((x - knots[cell]) / (knots[cell + 1] - knots[cell]), 0.0, 1.0)};
}

/// Quantiles are closer at the tails.
Vector knots_for(Vector samples, Index count) {
  std::ranges::sort(samples);
  std::vector<double> knots;
  std::ranges::unique_copy(samples, std::back_inserter(knots));
  if (std::ssize(knots) > count) {
    knots.clear();
    const double least_gap = 1e-6 * (samples[samples.size() - 1] - samples[0]);
    for (const double angle : Vector::LinSpaced(count, 0, std::numbers::pi)) {
      const double share =
          std::clamp((1 - std::cos(angle)) / 2, tuning::rare_share, 1 - tuning::rare_share);
      const double knot = samples[static_cast<Index>(share * static_cast<double>(samples.size()))];
      if (knots.empty() || knot > knots.back() + least_gap) knots.push_back(knot);
    }
  }
  const double stride =
      knots.size() > 1 ? knots.back() - knots.front() : 1 + std::abs(knots.back());
  while (knots.size() < 4) knots.push_back(knots.back() + stride);
  return Vector::Map(knots.data(), std::ssize(knots));
}

/// The lower triangle of the normal equations. The unknowns are the splines' values and then the
/// couplings; the targets are one more, so their row is the right-hand side.
class NormalEquations {
 public:
  NormalEquations(const std::vector<Vector>& knots, const Vector& centre,
                  const AdditiveTargets& targets)
      : knots_(knots),
        centre_(centre),
        targets_(targets),
        splines_(knots.begin(), knots.end()),
        offsets_{0} {
    for (const Vector& own : knots) offsets_.push_back(offsets_.back() + own.size());
  }

  Index values() const { return offsets_.back(); }
  Index pairs() const { return centre_.size() * (centre_.size() - 1) / 2; }
  Index size() const { return values() + pairs() + 1; }
  static Index pair_of(Index i, Index j) {
    return std::max(i, j) * (std::max(i, j) - 1) / 2 + std::min(i, j);
  }

  Matrix of(Range rows) const {
    Matrix sum = Matrix::Zero(size(), size());
    add_values(rows, sum);
    if (const Range sloped = overlap(rows, {0, targets_.gradients.rows()}); sloped.size > 0)
      add_gradients(sloped, sum);
    return sum;
  }

 private:
  static constexpr Index strip_rows = 128;

  void add_values(Range rows, Matrix& sum) const {
    const MatrixView x = targets_.states.block(rows);
    const auto weights = rows_in(targets_.weights, rows);
    Matrix dense(pairs() + 1, rows.size);
    for (Index i = 0; i < centre_.size(); ++i) {
      for (Index j = 0; j < i; ++j)
        dense.row(pair_of(i, j)) =
            (x.col(i).array() - centre_[i]) * (x.col(j).array() - centre_[j]);
    }
    dense.row(pairs()) = rows_in(targets_.values, rows).transpose();
    sum.bottomRightCorner(dense.rows(), dense.rows()) =
        dense * weights.asDiagonal() * dense.transpose();
    // Pair by pair, the sums stay in the nearest cache.
    for (Index first = 0; first < x.rows(); first += strip_rows) {
      const Index count = std::min(strip_rows, x.rows() - first);
      Eigen::MatrixX<Index> firsts(count, x.cols());
      Eigen::Matrix4Xd shares(4, count * x.cols());
      for (Index i = x.cols(); i-- > 0;) {
        for (Index row = 0; row < count; ++row) {
          const auto [cell, t] = place_among(knots_[i], x(first + row, i));
          firsts(row, i) = offsets_[i] + splines_[i].first_knot(cell);
          shares.col(i * count + row) =
              Eigen::RowVector4d(1, t, t * t, t * t * t) * splines_[i].powers[cell];
        }
        const Eigen::Matrix4Xd weighted =
            shares.middleCols(i * count, count) * weights.segment(first, count).asDiagonal();
        for (Index row = 0; row < count; ++row) {
          sum.block(values(), firsts(row, i), dense.rows(), 4).noalias() +=
              dense.col(first + row) * weighted.col(row).transpose();
        }
        for (Index j = i; j < x.cols(); ++j) {
          for (Index row = 0; row < count; ++row) {
            const Eigen::Vector4d other = shares.col(j * count + row);
            for (Index k = 0; k < 4; ++k)
              sum.block<4, 1>(firsts(row, j), firsts(row, i) + k) += weighted(k, row) * other;
          }
        }
      }
    }
  }

  /// Each state's slope meets only its own spline and its own couplings.
  void add_gradients(Range rows, Matrix& sum) const {
    const MatrixView x = targets_.states.block(rows);
    for (Index i = 0; i < x.cols(); ++i) {
      const Vector& own = knots_[i];
      std::vector<Index> places(own.size());
      std::iota(places.begin(), places.end(), offsets_[i]);
      Matrix design = Matrix::Zero(rows.size, own.size() + std::max<Index>(1, centre_.size()));
      for (Index j = 0; j < centre_.size(); ++j) {
        if (j == i) continue;
        design.col(std::ssize(places)) = x.col(j).array() - centre_[j];
        places.push_back(values() + pair_of(i, j));
      }
      design.rightCols<1>() = targets_.gradients.block(rows).col(i);
      places.push_back(size() - 1);
      Vector weights = targets_.column_weights[i] * rows_in(targets_.row_weights, rows);
      for (Index row = 0; row < x.rows(); ++row) {
        const auto [cell, t] = place_among(own, x(row, i));
        design.row(row).segment<4>(splines_[i].first_knot(cell)) =
            Eigen::RowVector4d(0, 1, 2 * t, 3 * t * t) * splines_[i].powers[cell] /
            (own[cell + 1] - own[cell]);
        if (x(row, i) < own[0] || x(row, i) > own[own.size() - 1]) weights[row] = 0;
      }
      sum(places, places) += design.transpose() * weights.asDiagonal() * design;
    }
  }

  const std::vector<Vector>& knots_;
  const Vector& centre_;
  const AdditiveTargets& targets_;
  std::vector<Cells> splines_;
  std::vector<Index> offsets_;
};

}  // namespace

Additive::Additive(std::vector<Vector> knots, Vector values)
    : knots_(std::move(knots)), values_(std::move(values)) {
  Index offset = 0;
  for (const Vector& own : knots_) {
    const Cells cells(own);
    Eigen::Matrix4Xd& cubics = cubics_.emplace_back(4, own.size() - 1);
    for (Index cell = 0; cell < cubics.cols(); ++cell)
      cubics.col(cell) = cells.powers[cell] * values_.segment<4>(offset + cells.first_knot(cell));
    offset += own.size();
  }
}

Vector Additive::evaluate(const MatrixView& states, Matrix* gradient) const {
  Vector sums = Vector::Zero(states.rows());
  for (Index i = 0; i < std::ssize(knots_); ++i) {
    const Vector& own = knots_[i];
    for (Index row = 0; row < states.rows(); ++row) {
      const double x = states(row, i);
      const auto [cell, t] = place_among(own, x);
      const auto c = cubics_[i].col(cell);
      sums[row] += c[0] + t * (c[1] + t * (c[2] + t * c[3]));
      if (gradient != nullptr && x >= own[0] && x <= own[own.size() - 1])
        (*gradient)(row, i) += (c[1] + t * (2 * c[2] + 3 * t * c[3])) / (own[cell + 1] - own[cell]);
    }
  }
  return sums;
}

std::vector<Vector> first_spline_knots(const Shards& states, Index count) {
  std::vector<Vector> knots(states.cols());
  for (Index i = 0; i < states.cols(); ++i) knots[i] = knots_for(states.column(i), count);
  return knots;
}

std::vector<Vector> moved_knots(std::vector<Vector> knots, Index count, const Shards& states,
                                const Shards& gradient_misses, const Vector& weights) {
  for (Index i = 0; i < states.cols(); ++i) {
    const Vector x = states.column(i);
    const Vector misses = gradient_misses.column(i);
    const Vector old = knots[i];
    Eigen::ArrayXd errors = Eigen::ArrayXd::Zero(old.size() - 1);
    bool is_looked_up = true;
    for (Index row = 0; row < x.size(); ++row) {
      const auto [cell, t] = place_among(old, x[row]);
      is_looked_up = is_looked_up && t * (1 - t) == 0;
      if (x[row] >= old[0] && x[row] <= old[old.size() - 1])
        errors[cell] += weights[row] * std::pow(misses[row] * (old[cell + 1] - old[cell]), 2);
    }
    if (is_looked_up || !(errors.sum() > 0)) continue;
    // A cell's squared error falls with about this power of its parts.
    Eigen::ArrayXd shares = (errors + 1e-4 * errors.mean()).pow(1.0 / 5);
    shares *= static_cast<double>(count - 1) / shares.sum();
    knots[i] = Vector::Constant(count, old[old.size() - 1]);
    double passed = 0;
    for (Index cell = 0, knot = 0; cell < shares.size(); passed += shares[cell++]) {
      for (; knot + 1 < count && static_cast<double>(knot) < passed + shares[cell]; ++knot)
        knots[i][knot] = std::lerp(old[cell], old[cell + 1],
                                   (static_cast<double>(knot) - passed) / shares[cell]);
    }
  }
  return knots;
}

AdditiveFit additive_fit(std::vector<Vector> knots, const Vector& centre,
                         const AdditiveTargets& targets) {
  const NormalEquations equations(knots, centre, targets);
  const Index values = equations.values();
  const Index size = equations.size() - 1;
  Matrix system =
      targets.states.sum(size + 1, size + 1, [&](Range rows) { return equations.of(rows); });
  // The splines share a constant, and a knot may have no sample near it.
  system.diagonal() = system.diagonal().array() * (1 + 1e-9) + 1e-200;
  system.diagonal().head(values).array() += 1e-10 * targets.weights.sum();
  const Vector solved = treeten::detail::solve_semidefinite(system.topLeftCorner(size, size),
                                                            Vector(system.row(size).head(size)));
  const Matrix couplings = Matrix::NullaryExpr(centre.size(), centre.size(), [&](Index i, Index j) {
    return i == j ? 0 : solved[values + NormalEquations::pair_of(i, j)];
  });
  return {{std::move(knots), solved.head(values)}, couplings};
}

}  // namespace treeten::hjb
