#include "q_minimizer.hpp"

#include <algorithm>
#include <limits>

#include "treeten/fibres.hpp"
#include "treeten/support/parallel.hpp"

#include "../../common/boxes.hpp"

namespace treeten::hjb {
namespace {

constexpr Index max_rounds = 60;
/// Every start gets this many rounds; only the best of them is then followed to its end.
constexpr Index trial_rounds = 2;
/// A row has settled when no action moves by more than this share of its range in a round.
constexpr double settled_move = 1e-5;

/// The centre of the box, then opposite pairs of scattered points.
Matrix search_starts(const Box& box) {
  const Index count = std::ssize(box);
  const Matrix scattered =
      RandomStream().uniform_matrix(count, count, -1, 1).unaryExpr([](double u) {
        return std::copysign(0.5, u) + u / 2;
      });
  Matrix unit(2 * count + 1, count);
  unit << Matrix::Zero(1, count), scattered, -scattered;
  return into_box(std::move(unit), box);
}

/// Minimises over the actions for one block of states after another. The messages from the states
/// are computed once per block; a moved action renews only those between the actions' nodes.
class CoordinateSearch {
 public:
  CoordinateSearch(const TreeFunction& q, const std::vector<PolynomialMinimizer>& minimizers,
                   const Matrix& starts)
      : q_(q),
        minimizers_(minimizers),
        starts_(starts),
        first_action_(q.tree().variable_count() - starts.cols()),
        fibres_(q, starts.cols() > 1) {}

  void run(const MatrixView& states, VectorSlot values, MatrixSlot actions) {
    points_ = side_by_side(states, starts_.row(0).replicate(states.rows(), 1));
    values_.resize(states.rows());
    fibres_.look_at(points_);
    if (starts_.cols() == 1) {
      minimize_along(0, actions.col(0), values);
      return;
    }
    values.setConstant(std::numeric_limits<double>::infinity());
    actions = points_.rightCols(actions.cols());
    for (Index start = 0; start < starts_.rows(); ++start) {
      descend_from(starts_.row(start).replicate(states.rows(), 1), trial_rounds);
      for (Index row = 0; row < states.rows(); ++row) {
        if (!(values_[row] < values[row])) continue;
        values[row] = values_[row];
        actions.row(row) = points_.row(row).tail(actions.cols());
      }
    }
    descend_from(actions, max_rounds);
    values = values_;
    actions = points_.rightCols(actions.cols());
  }

 private:
  void minimize_along(Index action, const VectorSlot& places, const VectorSlot& values) {
    coefficients_.resize(points_.rows(), q_.space().basis(first_action_ + action).size());
    fibres_.along(first_action_ + action, coefficients_);
    minimizers_[action].minimize(coefficients_, places, values);
  }

  void descend_from(const MatrixView& actions, Index rounds) {
    points_.rightCols(actions.cols()) = actions;
    for (Index action = 0; action < actions.cols(); ++action) fibres_.moved(first_action_ + action);
    // A settled row stays put, so that its result does not depend on the rows beside it.
    std::vector<bool> settled(points_.rows(), false);
    Vector places(points_.rows());
    Vector values(points_.rows());
    for (Index round = 0; round < rounds && std::ranges::count(settled, false) > 0; ++round) {
      std::vector<bool> still(points_.rows(), true);
      for (Index action = 0; action < actions.cols(); ++action) {
        minimize_along(action, places, values);
        for (Index row = 0; row < points_.rows(); ++row) {
          if (settled[row]) continue;
          double& place = points_(row, first_action_ + action);
          if (std::abs(places[row] - place) > settled_move * minimizers_[action].domain().width())
            still[row] = false;
          place = places[row];
          values_[row] = values[row];
        }
        fibres_.moved(first_action_ + action);
      }
      settled = std::move(still);
    }
  }

  const TreeFunction& q_;
  const std::vector<PolynomialMinimizer>& minimizers_;
  const Matrix& starts_;
  Index first_action_;
  Fibres fibres_;
  Matrix points_;
  Matrix coefficients_;
  Vector values_;
};

}  // namespace

QMinimizer::QMinimizer(TreeFunction q, Index state_count)
    : q_(std::move(q)), single_state_(SingleState::of(q_, state_count)) {
  Box box;
  for (Index variable = state_count; variable < q_.tree().variable_count(); ++variable) {
    box.push_back(minimizers_.emplace_back(q_.space().basis(variable)).domain());
  }
  starts_ = search_starts(box);
}

Decision QMinimizer::decide(const MatrixView& states) const {
  Decision best{Vector(states.rows()), Matrix(states.rows(), starts_.cols())};
  if (states.rows() == 1 && single_state_) {
    minimizers_[0].minimize(single_state_->coefficients(states), best.actions.col(0), best.values);
    return best;
  }
  fill_shares({best.values, best.actions}, Fibres::block_rows, [&](Range share) {
    CoordinateSearch search(q_, minimizers_, starts_);
    for (Index first = share.begin; first < share.end(); first += Fibres::block_rows) {
      const Index rows = std::min(Fibres::block_rows, share.end() - first);
      search.run(states.middleRows(first, rows), best.values.segment(first, rows),
                 best.actions.middleRows(first, rows));
    }
  });
  return best;
}

}  // namespace treeten::hjb
