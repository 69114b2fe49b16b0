#include "exploration.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "../boxes.hpp"

namespace treeten::hjb {
namespace {

/// The share of actions drawn from the whole action box. States from the box get many, since users
/// ask for Q there; later states get enough that the minimum over actions meets no false dips.
constexpr double uniform_share_at_first = 0.6;
constexpr double uniform_share_later = 0.2;
/// The other actions scatter around the policy's, by a share of the half-range between these.
constexpr double least_scatter = 0.03;
constexpr double most_scatter = 0.4;
/// Paths are sampled at no more than this many ages.
constexpr Index max_generations = 200;

/// The rows of each generation. They shrink slowly, so each is nearly as dense as the one before.
std::vector<Index> generation_sizes(Index count, Index steps, Sampling sampling) {
  const Index generations = std::min(steps, max_generations);
  Vector shares(generations);
  for (Index age = 0; age < generations; ++age) {
    shares[age] = sampling == Sampling::paths ? 1 / static_cast<double>(age + 2) : 1;
  }
  if (sampling == Sampling::paper && generations > 1)
    shares[0] = static_cast<double>(generations - 1);
  std::vector<Index> sizes;
  Index left = count;
  for (const double share : shares) {
    sizes.push_back(static_cast<Index>(static_cast<double>(count) * share / shares.sum()));
    left -= sizes.back();
  }
  sizes.front() += left;
  std::erase(sizes, 0);
  return sizes;
}

Matrix exploring_actions(Matrix actions, const Box& box, double uniform_share,
                         RandomStream& random) {
  const Matrix normals = random.normal_matrix(actions.rows(), actions.cols());
  for (Index row = 0; row < actions.rows(); ++row) {
    const bool uniform = random.uniform() < uniform_share;
    const double scatter = least_scatter * std::pow(most_scatter / least_scatter, random.uniform());
    for (Index i = 0; i < actions.cols(); ++i) {
      const auto [low, high] = box[i];
      const double action = uniform
                                ? random.uniform(low, high)
                                : actions(row, i) + scatter * (high - low) / 2 * normals(row, i);
      actions(row, i) = std::clamp(action, low, high);
    }
  }
  return actions;
}

}  // namespace

Matrix box_states(const Box& box, Index count, RandomStream& random) {
  const Index size = std::ssize(box);
  Matrix unit = random.uniform_matrix(size, count, -1, 1);
  const Eigen::ArrayXd along = Eigen::ArrayXd::LinSpaced(size, 0, std::numbers::pi);
  // A few dimensions are covered well by uniform states.
  const double uniform_share = std::max(0.4, 1 - 0.05 * static_cast<double>(size));
  for (auto state : unit.colwise()) {
    if (random.uniform() < uniform_share) continue;
    const double level = random.uniform(-1, 1);
    const double spread = std::max(0.0, random.uniform(-0.5, 1)) * (1 - std::abs(level) / 2);
    if (random.uniform() < 0.25) {
      const double frequency = random.uniform(0, 4);
      state = level * (frequency * along + random.uniform(0, std::numbers::pi)).cos() +
              spread * state.array();
    } else {
      state = level + spread * state.array();
    }
    state = state.cwiseMax(-1).cwiseMin(1);
  }
  return into_box(unit.transpose(), box);
}

Matrix explore(const Integrator& integrator, Index step, const Policy* guide, Sampling sampling,
               Index count, RandomStream random) {
  const Problem& problem = integrator.problem();
  const Box& action_box = problem.action_box;
  const bool as_paper = sampling == Sampling::paper;
  const std::vector<Index> sizes = generation_sizes(count, problem.steps, sampling);
  Matrix states = as_paper ? uniform_in(problem.state_box, sizes[0], random)
                           : box_states(problem.state_box, sizes[0], random);

  Matrix points(count, states.cols() + std::ssize(action_box));
  Index filled = 0;
  for (Index age = 0; age < std::ssize(sizes); ++age) {
    Matrix actions = guide != nullptr && !as_paper ? guide->decide(states).actions
                                                   : idle_actions(action_box, sizes[age]);
    if (!as_paper) {
      const double uniform_share = age == 0 ? uniform_share_at_first : uniform_share_later;
      actions = exploring_actions(std::move(actions), action_box, uniform_share, random);
    }
    points.middleRows(filled, sizes[age]) << states,
        as_paper ? uniform_in(action_box, sizes[age], random) : actions;
    filled += sizes[age];
    if (age + 1 == std::ssize(sizes)) break;

    std::array paths{Paths(states.topRows(sizes[age + 1]), actions.topRows(sizes[age + 1]))};
    integrator.advance(paths, std::max<Index>(step - 1, 0), random.fork(age));
    states = std::move(paths[0].states);
  }
  return points(random.permutation(count), Eigen::all);
}

double gap_share(Index states) { return std::max(0.0, 0.4 - 0.04 * static_cast<double>(states)); }

void fill_gaps(Matrix& points, const FunctionSpace& q_space, Index states, RandomStream random) {
  for (auto point : points.rowwise()) {
    if (random.uniform() >= gap_share(states)) continue;
    for (Index i = 0; i < point.size(); ++i) {
      // Chebyshev's density, under which least squares with polynomials is stable up to the ends.
      const Interval domain = q_space.basis(i).domain();
      point[i] =
          domain.centre() + domain.width() / 2 * std::cos(random.uniform(0, std::numbers::pi));
    }
  }
}

}  // namespace treeten::hjb
