#include "bounded_fit.hpp"

#include <algorithm>
#include <cmath>

#include "../statistics.hpp"
#include "../tuning.hpp"

namespace treeten::hjb {
namespace {

Interval central(const Vector& values, double tail) {
  return {quantile(values, tail), quantile(values, 1 - tail)};
}

std::vector<Basis> bases_for(const Matrix& points, BoundedFit::Bases kind, Index degree) {
  std::vector<Basis> bases;
  for (const auto& column : points.colwise()) {
    Interval domain = central(column, tuning::rare_share);
    if (!(domain.width() > 0)) domain = {};
    const Index size = degree * (bases.empty() ? tuning::first_ridge_factor : 1);
    bases.push_back(kind == BoundedFit::Bases::splines && degree > 3
                        ? b_splines(3, size - 2, domain)
                        : legendre(degree, domain, Tails::linear));
  }
  return bases;
}

}  // namespace

BoundedFit::BoundedFit(const Task& task, const Effort& effort, const Samples& samples,
                       const std::vector<Index>& usual_rows, const Tree& tree, Bases bases,
                       const std::optional<BoundedNetwork>& start, RandomStream random)
    : samples_(samples), centres_(samples.points.cols()), widths_(centres_.size()) {
  for (Index i = 0; i < centres_.size(); ++i) {
    const Interval bulk = central(samples.points(usual_rows, i), tuning::squashed_share);
    centres_[i] = bulk.centre();
    widths_[i] = bulk.width() > 0 ? bulk.width() : 1;
  }
  points_ = squashed(samples.points, centres_, widths_);
  const FunctionSpace space(tree, bases_for(points_, bases, effort.degree));
  const SolverOptions& asked = task.options;
  options_ = {.max_rank = effort.rank,
              .max_sweeps = 0,
              .patience = asked.sweeps ? 0 : 1,
              .min_gain = tuning::least_sweep_gain,
              .norm = asked.norm,
              .penalty = asked.penalty,
              .local_solver = asked.local_solver,
              .seed = random.bits()};
  is_warm_ = devices().warm_starts && start &&
             start->function.space().basis(0).size() == space.basis(0).size();
  const Index few = std::min<Index>(64, points_.rows());
  // With no sweeps, regress gives its neutral start.
  function_ =
      is_warm_ ? TreeFunction(space, start->function.cores())
               : regress(space, points_.topRows(few), samples.values.head(few), options_).function;
  options_.max_sweeps = asked.sweeps.value_or(is_warm_ ? tuning::warm_sweeps : tuning::cold_sweeps);
}

void BoundedFit::improve(const Vector& targets, const Vector& weights) {
  const Index held = targets.size() / tuning::held_out_one_in;
  const Index kept = targets.size() - held;
  Regression fit =
      refine(*function_, {points_.topRows(kept), targets.head(kept), weights.head(kept)},
             {points_.bottomRows(held), targets.tail(held), weights.tail(held)}, options_);
  sweeps_ += fit.summary.sweeps;
  function_ = std::move(fit.function);
}

BoundedNetwork BoundedFit::match(double enough) {
  const Vector& targets = samples_.values;
  const double total = samples_.weights.dot(targets.cwiseAbs2());
  if (options_.patience > 0 && total > 0) options_.tolerance = std::sqrt(enough / total);
  improve(targets, samples_.weights);
  return {centres_, widths_, *function_, {targets.minCoeff(), targets.maxCoeff()}};
}

BoundedNetwork BoundedFit::separate(Interval gap) {
  const Eigen::ArrayXd targets = samples_.values.cwiseMin(gap.high);
  options_.max_sweeps = tuning::warm_sweeps / 2;
  for (int round = 0; round < (is_warm_ ? 2 : 4); ++round) {
    // A target that is met only asks the network, and weakly, to stay as it is.
    const Eigen::ArrayXd found = (*function_)(points_);
    const auto is_met =
        (targets >= gap.high && found > targets) || (targets < gap.low && found < targets);
    improve(
        is_met.select(found.min(gap.high + tuning::guard_room).max(-tuning::guard_room), targets),
        is_met.select(tuning::met_weight * samples_.weights, samples_.weights));
  }
  return {centres_, widths_, *function_, {targets.minCoeff(), gap.high}};
}

}  // namespace treeten::hjb
