#pragma once

#include <algorithm>
#include <functional>

#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

// The states and actions of a validated problem that take separate values: whole numbers, chains
// and finite sets.

inline Index first_chain(const Problem& problem) {
  return std::ssize(problem.state_box) - std::ssize(problem.chains);
}

/// Null unless the state is a chain.
inline const Chain* chain_of(const Problem& problem, Index state) {
  return state < first_chain(problem) ? nullptr : &problem.chains[state - first_chain(problem)];
}

inline bool is_discrete_state(const Problem& problem, Index state) {
  return state >= first_chain(problem) || std::ranges::binary_search(problem.whole_states, state);
}

inline bool has_discrete_states(const Problem& problem) {
  return !problem.chains.empty() || !problem.whole_states.empty();
}

inline bool is_discrete_action(const Problem& problem, Index action) {
  return !problem.action_values.empty() ||
         std::ranges::binary_search(problem.whole_actions, action);
}

inline bool has_discrete_actions(const Problem& problem) {
  return !problem.action_values.empty() || !problem.whole_actions.empty();
}

/// The position of the chain's value that is nearest to x.
inline Index regime_of(const Chain& chain, double x) {
  Index place = 0;
  for (Index i = 1; i < chain.values.size(); ++i)
    place += 2 * x > chain.values[i - 1] + chain.values[i] ? 1 : 0;
  return place;
}

/// How many values a state takes within its box; infinity unless it is discrete.
double value_count(const Problem& problem, Index state);

/// Makes the discrete states of drawn rows take their values. Equal parts of the box go to each.
Matrix snapped(const Problem& problem, Matrix states);

/// The same for rows that lie around those values.
Matrix nearest_values(const Problem& problem, Matrix states);

using StateFunction = std::function<Vector(const Matrix& states)>;

/// The slopes along a state: between its neighbouring values if it is discrete, and else over a
/// share of its box to each side. Neither end leaves the box, or goes further out of it.
Vector secants_along(const Problem& problem, Index state, Matrix states, double share,
                     const StateFunction& function);
/// Over a share of the box to each side; zero along discrete states.
Matrix central_differences(const Problem& problem, Matrix states, double share,
                           const StateFunction& function);

/// Refuses rows whose discrete states do not take their values. `what` names the rows.
void require_discrete_values(const Problem& problem, const MatrixView& states,
                             std::string_view what);

}  // namespace treeten::hjb
