#include "draws.hpp"

#include "../common/normal.hpp"
#include "../common/tuning.hpp"
#include "../model/discrete_states.hpp"

namespace treeten::hjb {

DrawLayout::DrawLayout(const Problem& problem) {
  double regimes = 1;
  for (const Chain& chain : problem.chains) {
    if (chain.transitions.size() == 0) continue;
    ++chains.size;
    regimes *= static_cast<double>(chain.values.size());
  }
  averages_chains = chains.size > 0 && regimes <= tuning::most_averaged_regimes;
  shocks = {chains.end(), std::ssize(problem.shocks)};
  const Index kinds = jump_kinds(problem);
  clocks = {shocks.end(), kinds > 0 ? kinds + 1 : 0};
  is_rough = lead() > averaged() || problem.model->has_exercise();
}

Index DrawLayout::allowed_pairs(Index smooth) const {
  return is_rough ? tuning::rough_pairs_factor * smooth : smooth;
}

Index position_at(const Eigen::Ref<const Eigen::RowVectorXd, 0, Eigen::InnerStride<>>& weights,
                  double share) {
  double left = share * weights.sum();
  Index found = 0;
  for (Index i = 0; i < weights.size() && left >= 0; left -= weights[i++]) {
    if (weights[i] > 0) found = i;
  }
  return found;
}

void move_chains(const Problem& problem, const MatrixView& normals, const Vector& survivals,
                 MatrixSlot states) {
  for (Index state = first_chain(problem), draw = 0; draw < normals.cols(); ++state) {
    const Chain& chain = *chain_of(problem, state);
    if (chain.transitions.size() == 0) continue;
    for (Index row = 0; row < states.rows(); ++row) {
      if (survivals[row] == 0) continue;
      double& x = states(row, state);
      x = chain.values[position_at(chain.transitions.row(regime_of(chain, x)),
                                   normal_share(normals(row, draw)))];
    }
    ++draw;
  }
}

}  // namespace treeten::hjb
