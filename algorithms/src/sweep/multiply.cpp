#include <algorithm>
#include <cmath>

#include "treeten/sweep.hpp"

#include "job.hpp"

namespace treeten {

SweepResult multiply(const NetworkOperator& a, const TreeNetwork& u, const SweepOptions& options) {
  detail::SweepJob job(options);
  detail::checked_size(a);
  auto [h, unit] = detail::matched(a, u);
  const double logarithm = detail::normalize_input(unit, "the network");
  if (h.max_rank() == 1 && u.max_rank() <= options.max_rank)
    return {a * u, job.summary(0, SweepStop::tolerance_met)};

  Sweep sweep(unit, options.seed);
  const auto projection = sweep.track(h, unit);
  const BondRule rule{{options.tolerance / (4 * detail::root_of_bonds(u.tree())), options.max_rank},
                      1};
  double change = 0;
  double cut = 0;
  double last_change = HUGE_VAL;
  SweepStop stop = SweepStop::sweep_limit;
  for (Index count = 1; count <= options.max_sweeps; ++count) {
    change = 0;
    cut = sweep.run(
        [&](const Tensor& centre) {
          job.beat();
          Tensor best = projection();
          change = std::hypot(change, (best - centre).norm());
          return best;
        },
        rule);
    change = change > 0 ? std::min(1.0, change / sweep.centre().norm()) : 0;
    job.count_sweep(change, "multiplying");
    // A step takes back what the cut before it dropped, so only the excess is progress.
    const bool is_idle = change < 1e-8 && change > 0.7 * std::exchange(last_change, change);
    if (count > 1 && (change <= std::max(options.tolerance / 2, 1.2 * cut) || is_idle)) {
      stop = SweepStop::stalled;
      break;
    }
  }
  TreeNetwork product = sweep.state();
  const double error = product.truncate({options.tolerance / 2, options.max_rank}) +
                       std::sqrt(std::max(0.0, change * change - cut * cut));
  product.scale_by_exp(logarithm);
  if (product.max_rank() == options.max_rank) stop = SweepStop::rank_limit;
  return {std::move(product), job.summary(error, stop)};
}

}  // namespace treeten
