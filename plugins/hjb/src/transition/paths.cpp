#include "paths.hpp"

#include "../common/statistics.hpp"
#include "../model/domain.hpp"

namespace treeten::hjb {

Vector end_at_stop(const Problem& problem, double time, double discount, Paths& paths,
                   Fates* fates) {
  if (!problem.model->has_stop()) return {};
  Vector levels = stop_levels(problem, time, paths.states);
  const auto goes_on = paths.survivals.array() > 0;
  paths.costs(rows_where(goes_on && levels.array().isNaN())).setConstant(HUGE_VAL);
  const std::vector<Index> ended = rows_where(goes_on && levels.array() >= 0);
  paths.costs(ended) += discount * paths.survivals(ended).cwiseProduct(
                                       stop_costs(problem, time, paths.states(ended, Eigen::all)));
  paths.survivals(ended).setZero();
  if (fates != nullptr) fates->end_times(ended).setConstant(time);
  return levels;
}

}  // namespace treeten::hjb
