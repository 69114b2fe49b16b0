#include "discrete_states.hpp"

#include <fmt/ranges.h>

#include "treeten/error.hpp"

namespace treeten::hjb {

namespace {

/// A value that was printed to six digits still counts.
bool is_value_of(const Chain& chain, double x) {
  return std::abs(x - chain.values[regime_of(chain, x)]) <=
         1e-5 * chain.values.cwiseAbs().maxCoeff();
}

}  // namespace

double value_count(const Problem& problem, Index state) {
  if (const Chain* chain = chain_of(problem, state))
    return static_cast<double>(chain->values.size());
  return is_discrete_state(problem, state) ? problem.state_box[state].width() + 1 : HUGE_VAL;
}

Matrix snapped(const Problem& problem, Matrix states) {
  for (Index i = 0; i < states.cols() && has_discrete_states(problem); ++i) {
    if (!is_discrete_state(problem, i)) continue;
    const Interval box = problem.state_box[i];
    const Chain* chain = chain_of(problem, i);
    const double count = value_count(problem, i);
    for (double& x : states.col(i)) {
      if (!std::isfinite(x)) continue;
      const double place =
          std::clamp(std::floor((x - box.low) / box.width() * count), 0.0, count - 1);
      if (chain == nullptr) {
        x = x > box.low && x < box.high && x != std::round(x) ? box.low + place : std::round(x);
      } else {
        x = chain
                ->values[is_value_of(*chain, x) ? regime_of(*chain, x) : static_cast<Index>(place)];
      }
    }
  }
  return states;
}

Matrix nearest_values(const Problem& problem, Matrix states) {
  for (const Index i : problem.whole_states) states.col(i) = states.col(i).array().round();
  for (Index i = first_chain(problem); i < states.cols(); ++i) {
    const Chain& chain = *chain_of(problem, i);
    for (double& x : states.col(i)) x = chain.values[regime_of(chain, x)];
  }
  return states;
}

Vector secants_along(const Problem& problem, Index state, Matrix states, double share,
                     const StateFunction& function) {
  const Vector x = states.col(state);
  const Chain* chain = chain_of(problem, state);
  const Interval box = problem.state_box[state];
  const double step = is_discrete_state(problem, state) ? 1 : share * box.width();
  const auto moved = [&](Index way) -> Vector {
    return x.unaryExpr([&](double each) {
      if (chain != nullptr)
        return chain
            ->values[std::clamp<Index>(regime_of(*chain, each) + way, 0, chain->values.size() - 1)];
      return std::clamp(each + static_cast<double>(way) * step, std::min(each, box.low),
                        std::max(each, box.high));
    });
  };
  const Vector above = states.col(state) = moved(1);
  const Vector higher = function(states);
  states.col(state) = moved(-1);
  return (higher - function(states)).cwiseQuotient(above - states.col(state));
}

Matrix central_differences(const Problem& problem, Matrix states, double share,
                           const StateFunction& function) {
  Matrix slopes = Matrix::Zero(states.rows(), states.cols());
  for (Index i = 0; i < states.cols(); ++i) {
    if (is_discrete_state(problem, i)) continue;
    const Vector kept = states.col(i);
    const double step = share * problem.state_box[i].width();
    states.col(i) = kept.array() + step;
    slopes.col(i) = function(states);
    states.col(i) = kept.array() - step;
    slopes.col(i) = (slopes.col(i) - function(states)) / (2 * step);
    states.col(i) = kept;
  }
  return slopes;
}

void require_discrete_values(const Problem& problem, const MatrixView& states,
                             std::string_view what) {
  for (Index i = 0; i < states.cols() && has_discrete_states(problem); ++i) {
    const Chain* chain = chain_of(problem, i);
    for (Index row = 0; row < states.rows() && is_discrete_state(problem, i); ++row) {
      const double x = states(row, i);
      if (chain != nullptr ? is_value_of(*chain, x) : x == std::round(x)) continue;
      throw InputError("row {} of {} has '{}' = {}, which must be {}", row + 1, what,
                       problem.model->states()[i], x,
                       chain != nullptr
                           ? fmt::format("one of {}", fmt::join(chain->values.begin(),
                                                                chain->values.end(), ", "))
                           : "a whole number");
    }
  }
}

}  // namespace treeten::hjb
