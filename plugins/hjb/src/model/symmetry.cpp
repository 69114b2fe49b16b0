#include "symmetry.hpp"

#include "treeten/hjb/transition.hpp"

#include "../common/boxes.hpp"
#include "allowed_actions.hpp"
#include "discrete_states.hpp"
#include "domain.hpp"
#include "dynamics.hpp"
#include "exercise.hpp"

namespace treeten::hjb {
namespace {

Matrix exchanged(Matrix entries, Index first) {
  if (first >= 0) entries.col(first).swap(entries.col(first + 1));
  return entries;
}

bool agree(const Matrix& one, const Matrix& other) {
  return ((one - other).array().abs() <= 1e-10 * one.array().abs().max(other.array().abs()) ||
          one.array() == other.array())
      .all();
}

class SymmetryProbe {
 public:
  SymmetryProbe(const Problem& problem, const Box& spans) : problem_(problem) {
    constexpr Index rows = 256;
    RandomStream random;
    // Paths leave the box, so the probes do too.
    const Matrix sizes = random.uniform_matrix(rows, 1, 0, 3).cwiseMax(1);
    x_ = into_box(
        sizes.asDiagonal() * random.uniform_matrix(rows, std::ssize(problem.state_box), -1, 1),
        problem.state_box);
    x_ = folded(problem, snapped(problem, std::move(x_)));
    a_ = uniform_in(spans, rows, random);
    directions_ = random.normal_matrix(rows, x_.cols());
    normals_ = random.normal_matrix(rows, std::ssize(problem.shocks));
    plain_ = answers(-1, -1);
  }

  /// Whether this state can be exchanged with the next.
  bool exchanges(Index state) const {
    const auto kind_of = [&](Index i) {
      return std::tuple(problem_.state_box[i].low, problem_.state_box[i].high,
                        is_discrete_state(problem_, i),
                        problem_.boundaries.empty() ? Ends::open : problem_.boundaries[i]);
    };
    if (kind_of(state) != kind_of(state + 1)) return false;
    for (Index shock = -1; shock + 1 < std::max<Index>(1, normals_.cols()); ++shock) {
      if (agree(plain_, answers(state, shock))) return true;
    }
    return false;
  }

 private:
  Matrix answers(Index state, Index shock) const {
    Matrix all(x_.rows(), 0);
    for (const double time : {0.0, probe_time(problem_), problem_.time_of(problem_.steps - 1)})
      all = side_by_side(all, answers(time, state, shock));
    return all;
  }

  /// All that the model says when a state and a shock's draw are exchanged with the next, changed
  /// back.
  Matrix answers(double time, Index state, Index shock) const {
    const Matrix x = exchanged(x_, state);
    Rates rates = typical_rates(problem_, time, x, a_);
    if (const Transition* transition = problem_.model->transition()) {
      transition->step(time, x, held_actions(problem_, a_),
                       shock_values(problem_, exchanged(normals_, shock)), rates.drifts,
                       rates.costs);
      rates.drifts.rightCols(std::ssize(problem_.chains)).setZero();
    }
    Vector terminal(x.rows());
    problem_.model->terminal_cost(x, terminal);
    const Matrix spreads = covariance_times(problem_, time, x, a_, exchanged(directions_, state));
    Matrix all(x.rows(), 2 * x.cols() + a_.cols() + 5);
    all << exchanged(rates.drifts, state), exchanged(spreads, state),
        nearest_allowed(problem_, time, x, a_), rates.costs, terminal,
        exercise_costs(problem_, time, x), stop_levels(problem_, time, x),
        stop_costs(problem_, time, x);
    return all.array().isNaN().select(0, all);
  }

  const Problem& problem_;
  Matrix x_;
  Matrix a_;
  Matrix directions_;
  Matrix normals_;
  Matrix plain_;
};

}  // namespace

std::vector<Range> exchangeable_states(const Problem& problem, const Box& spans) {
  std::vector<Range> runs;
  if (problem.model->jumps() != nullptr) return runs;
  const SymmetryProbe probe(problem, spans);
  for (Index state = 0; state + 1 < first_chain(problem); ++state) {
    if (!probe.exchanges(state)) continue;
    if (runs.empty() || runs.back().end() != state + 1) runs.push_back({state, 1});
    ++runs.back().size;
  }
  return runs;
}

}  // namespace treeten::hjb
