#include "domain.hpp"

#include "../common/boxes.hpp"
#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "discrete_states.hpp"
#include "dynamics.hpp"

namespace treeten::hjb {
namespace {

template <typename Change>
void for_states_with(Ends kind, const Problem& problem, MatrixSlot& states, const Change& change) {
  for (Index i = 0; i < std::ssize(problem.boundaries); ++i) {
    if (problem.boundaries[i] == kind) change(states.col(i).array(), problem.state_box[i]);
  }
}

/// Live states among the given ones, among random ones of the box at all distances from its centre,
/// or else where Newton's method takes those.
Matrix live_anchors(const Problem& problem, double time, const Matrix& states, const Vector& levels,
                    RandomStream& random) {
  const Box& box = problem.state_box;
  std::vector<Index> live = rows_where(levels.array() < 0);
  if (std::ssize(live) >= tuning::least_anchors) return states(live, Eigen::all);
  const Index count = tuning::pilot_states;
  const Vector sizes = random.uniform_matrix(count, 1, 0, 1.5).cwiseMin(1);
  Matrix trials =
      into_box(sizes.asDiagonal() * random.uniform_matrix(count, std::ssize(box), -1, 1), box);
  for (Index round = 0; round < tuning::most_descent_rounds; ++round) {
    trials = snapped(problem, std::move(trials));
    const Vector found = stop_levels(problem, time, trials);
    live = rows_where(found.array() < 0);
    if (!live.empty()) break;
    const Matrix slopes = stop_gradients(problem, time, trials);
    // Newton's own step would stop short of a convex region.
    const Vector lengths = 1.5 * found.array() / (slopes.rowwise().squaredNorm().array() + 1e-300);
    trials -= lengths.asDiagonal() * slopes;
    for (Index i = 0; i < trials.cols(); ++i)
      trials.col(i) = trials.col(i).cwiseMax(box[i].low).cwiseMin(box[i].high);
  }
  return trials(live, Eigen::all);
}

}  // namespace

void fold(const Problem& problem, MatrixSlot states) {
  for_states_with(Ends::periodic, problem, states, [](auto x, Interval ends) {
    x -= ends.width() * ((x - ends.low) * (1 / ends.width())).floor();
  });
  hold_at_walls(problem, states);
}

void hold_at_walls(const Problem& problem, MatrixSlot states) {
  for_states_with(Ends::reflecting, problem, states, [](auto x, Interval ends) {
    // Unlike min and max, this keeps NaN.
    x = (x < ends.low).select(ends.low, (x > ends.high).select(ends.high, x));
  });
}

void mirror_at_walls(const Problem& problem, MatrixSlot states) {
  for_states_with(Ends::reflecting, problem, states, [](auto x, Interval ends) {
    const double period = 2 * ends.width();
    x = ends.low + (x - ends.low - period * ((x - ends.low) * (1 / period)).rint()).abs();
  });
}

Matrix folded(const Problem& problem, Matrix states) {
  fold(problem, states);
  return states;
}

void shorten(const Problem& problem, MatrixSlot differences) {
  for_states_with(Ends::periodic, problem, differences,
                  [](auto x, Interval ends) { x -= ends.width() * (x / ends.width()).rint(); });
}

Vector stop_levels(const Problem& problem, double time, const MatrixView& states) {
  Vector levels(states.rows());
  if (states.rows() == 0) return levels;
  problem.boundaries.empty() ? problem.model->stop_level(time, states, levels)
                             : problem.model->stop_level(time, folded(problem, states), levels);
  return levels;
}

Matrix stop_gradients(const Problem& problem, double time, const MatrixView& states) {
  Matrix slopes = Matrix::Zero(states.rows(), states.cols());
  const Matrix moved = folded(problem, states);
  if (const DifferentiableModel* model = differentiable(*problem.model)) {
    model->add_stop_gradient(time, moved, slopes);
  } else {
    // These are differenced again, so they must be free of rounding.
    slopes = central_differences(problem, moved, tuning::second_difference_step,
                                 [&](const Matrix& x) { return stop_levels(problem, time, x); });
  }
  return slopes.array().isFinite().select(slopes, 0);
}

Vector stop_costs(const Problem& problem, double time, const MatrixView& states) {
  Vector costs(states.rows());
  if (states.rows() > 0) problem.model->stop_cost(time, folded(problem, states), costs);
  return sense(problem) * costs;
}

Matrix kept_live(const Problem& problem, double time, Matrix states, RandomStream random) {
  states = snapped(problem, std::move(states));
  if (!problem.model->has_stop()) return states;
  const Vector levels = stop_levels(problem, time, states);
  const std::vector<Index> ended = rows_where(levels.array() >= 0);
  if (ended.empty()) return states;
  const Matrix anchors = live_anchors(problem, time, states, levels, random);
  if (anchors.rows() == 0) return states;

  Matrix origins(std::ssize(ended), states.cols());
  for (auto origin : origins.rowwise()) origin = anchors.row(random.below(anchors.rows()));
  const Matrix ways = states(ended, Eigen::all) - origins;
  const auto at = [&](const Vector& shares) -> Matrix {
    return snapped(problem, origins + shares.asDiagonal() * ways);
  };
  const auto where_live = [&](const Vector& shares, const Vector& otherwise) -> Vector {
    return (stop_levels(problem, time, at(shares)).array() < 0).select(shares, otherwise);
  };
  Vector reached = Vector::Zero(origins.rows());
  for (int halvings = 1; halvings <= tuning::boundary_bisections; ++halvings)
    reached = where_live(reached.array() + std::ldexp(1.0, -halvings), reached);
  const Vector shares = random.uniform_matrix(reached.size(), 1, 0, 1);
  states(ended, Eigen::all) = at(where_live(reached.cwiseProduct(shares), reached));
  return states;
}

}  // namespace treeten::hjb
