#include "chain_average.hpp"

#include "../common/statistics.hpp"
#include "../model/discrete_states.hpp"
#include "../model/domain.hpp"

namespace treeten::hjb {
namespace {

struct ChainAverage final : ValueFunction {
  Vector evaluate(const MatrixView& states, Matrix* gradient) const override {
    const Chain& chain = *chain_of(*problem, state);
    std::vector<Index> regimes(states.rows());
    for (Index row = 0; row < states.rows(); ++row)
      regimes[row] = regime_of(chain, states(row, state));
    Vector means = Vector::Zero(states.rows());
    if (gradient != nullptr) gradient->setZero(states.rows(), states.cols());
    Matrix moved = states;
    Matrix slopes;
    for (Index next = 0; next < chain.values.size(); ++next) {
      const Vector shares = chain.transitions.col(next)(regimes);
      if (shares.isZero(0)) continue;
      moved.col(state).setConstant(chain.values[next]);
      const Vector values = value->evaluate(moved, gradient != nullptr ? &slopes : nullptr);
      means += (shares.array() > 0).select(shares.cwiseProduct(values), 0);
      if (gradient != nullptr) *gradient += shares.asDiagonal() * slopes;
    }
    return means;
  }

  std::shared_ptr<const Problem> problem;
  Index state = 0;
  ValuePointer value;
};

struct StoppedValue final : ValueFunction {
  Vector evaluate(const MatrixView& states, Matrix* gradient) const override {
    Vector values = value->evaluate(states, gradient);
    const std::vector<Index> ended = rows_where(stop_levels(*problem, time, states).array() >= 0);
    values(ended) = stop_costs(*problem, time, states(ended, Eigen::all));
    if (gradient != nullptr) (*gradient)(ended, Eigen::all).setZero();
    return values;
  }

  std::shared_ptr<const Problem> problem;
  double time = 0;
  ValuePointer value;
};

}  // namespace

ValuePointer after_chains(std::shared_ptr<const Problem> problem, double time, ValuePointer value) {
  if (problem->model->has_stop()) {
    auto stopped = std::make_shared<StoppedValue>();
    std::tie(stopped->problem, stopped->time, stopped->value) = std::tie(problem, time, value);
    value = std::move(stopped);
  }
  for (Index state = first_chain(*problem); state < std::ssize(problem->state_box); ++state) {
    if (chain_of(*problem, state)->transitions.size() == 0) continue;
    auto mean = std::make_shared<ChainAverage>();
    std::tie(mean->problem, mean->state, mean->value) = std::tie(problem, state, value);
    value = std::move(mean);
  }
  return value;
}

}  // namespace treeten::hjb
