#include "coupling.hpp"

#include <numeric>

#include "treeten/error.hpp"
#include "treeten/tree_learning.hpp"

#include "../common/boxes.hpp"
#include "action_spans.hpp"
#include "discrete_states.hpp"
#include "domain.hpp"
#include "dynamics.hpp"
#include "exercise.hpp"
#include "names.hpp"

namespace treeten::hjb {
namespace {

constexpr Index probe_count = 16;
/// The costs' mixed differences take a number of evaluations that is quadratic in the states.
constexpr Index most_states_for_costs = 256;

/// Random points of the problem, and others to move their coordinates to.
struct NudgedStates {
  explicit NudgedStates(const Problem& given) : problem(given) {
    RandomStream random;
    x = snapped(problem, uniform_in(problem.state_box, probe_count, random));
    other_x = snapped(problem, uniform_in(problem.state_box, probe_count, random));
    a = uniform_in(spans, probe_count, random);
  }

  /// The drift above the diffusion, in widths of the box.
  Matrix motion(const Matrix& states, const Matrix& actions) const {
    Matrix both(2 * probe_count, states.cols());
    both.topRows(probe_count) = typical_rates(problem, time, states, actions).drifts;
    both.bottomRows(probe_count) = noise_variances(problem, time, states, actions).cwiseSqrt();
    for (Index i = 0; i < both.cols(); ++i) both.col(i) /= problem.state_box[i].width();
    return both;
  }

  Vector cost(const Matrix& states) const {
    const Vector running = typical_rates(problem, time, states, a).costs;
    Vector terminal = Vector::Zero(probe_count);
    if (problem.has_horizon()) problem.model->terminal_cost(states, terminal);
    return problem.time_of(problem.steps) * running + terminal +
           exercise_costs(problem, time, states);
  }

  Matrix moved(Matrix states, Index state) const {
    states.col(state) = other_x.col(state);
    return states;
  }

  const Problem& problem;
  Box spans = action_spans(problem);
  double time = probe_time(problem);
  Matrix x;
  Matrix other_x;
  Matrix a;
};

/// Symmetric, with a largest entry of one unless all are below `negligible`. A model that returns
/// NaN is left for the simulation to report.
Matrix as_affinity(Matrix ties, double negligible) {
  ties = (ties.array().isFinite() && ties.array() > negligible).select(ties, 0);
  ties.diagonal().setZero();
  const Matrix symmetric = ties + ties.transpose();
  return symmetric.maxCoeff() > 0 ? Matrix(symmetric / symmetric.maxCoeff()) : symmetric;
}

/// How strongly each pair of states is tied together, by finite differences at random points.
Matrix state_coupling(const Problem& problem) {
  const NudgedStates probes(problem);
  const Index count = probes.x.cols();
  const Matrix motion = probes.motion(probes.x, probes.a);
  const Vector cost = probes.cost(probes.x);
  Matrix by_drift(count, count);
  Matrix by_cost = Matrix::Zero(count, count);
  Matrix cost_change(probe_count, count);
  for (Index i = 0; i < count; ++i) {
    const Matrix moved = probes.moved(probes.x, i);
    by_drift.row(i) = (probes.motion(moved, probes.a) - motion).colwise().norm();
    cost_change.col(i) = probes.cost(moved) - cost;
    for (Index j = 0; j < i && count <= most_states_for_costs; ++j) {
      by_cost(i, j) =
          (probes.cost(probes.moved(moved, j)) - cost - cost_change.col(i) - cost_change.col(j))
              .norm();
    }
  }
  return as_affinity(by_drift, 0) + as_affinity(by_cost, 1e-10 * cost.norm());
}

}  // namespace

bool places_actions(const Problem& problem, const std::optional<std::string>& shape) {
  if (!shape || shape->find('(') == std::string::npos) return false;
  const Tree given = Tree::parse(*shape);
  return std::ranges::any_of(problem.model->actions(), [&](const std::string& action) {
    return given.find(action).has_value();
  });
}

Tree state_tree(const Problem& problem, const std::optional<std::string>& shape) {
  const Names names = problem.model->states();
  if (places_actions(problem, shape)) {
    std::vector<Index> states(names.size());
    std::iota(states.begin(), states.end(), 0);
    return Tree::parse(*shape, variable_names(*problem.model)).with_only(states);
  }
  if (shape && *shape != "learn") return Tree::from_shape(*shape, names);
  const Tree own = problem.model->tree();
  treeten::detail::require(own.names() == names,
                           "the model's tree must hold its states, in their order");
  // A binary tree is what a model gives that says nothing. Clustering takes cubic time.
  const bool learns =
      shape || (own == Tree::binary(names) && std::ssize(names) <= most_states_for_costs);
  return learns ? cluster_variables(names, state_coupling(problem)) : own;
}

Vector response_to(const Problem& problem, Index action) {
  const NudgedStates probes(problem);
  Matrix pushed = probes.a;
  pushed.col(action).setConstant(probes.spans[action].high);
  return (probes.motion(probes.x, pushed) - probes.motion(probes.x, probes.a)).colwise().norm();
}

}  // namespace treeten::hjb
