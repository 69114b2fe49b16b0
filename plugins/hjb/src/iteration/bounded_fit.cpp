#include "bounded_fit.hpp"

#include <algorithm>
#include <cmath>

#include "../common/statistics.hpp"
#include "../common/tuning.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::DistributedRows;

Interval central(const Vector& values, double tail) {
  return {quantile(values, tail), quantile(values, 1 - tail)};
}

std::vector<Basis> bases_for(const Box& domains, BoundedFit::Bases kind, const Effort& effort) {
  const Index degree = effort.degree;
  std::vector<Basis> bases;
  for (Interval domain : domains) {
    if (!(domain.width() > 0)) domain = {};
    // The first direction carries most, and then the height, unless the quadratic is only local.
    const bool leads = bases.empty() || (bases.size() + 1 == domains.size() && !effort.equilibrium);
    const Index size = degree * (leads ? tuning::leading_ridge_factor : 1);
    bases.push_back(kind == BoundedFit::Bases::splines && degree > 3
                        ? b_splines(3, size - 2, domain)
                        : legendre(degree, domain, Tails::linear));
  }
  return bases;
}

}  // namespace

BoundedFit::BoundedFit(const Task& task, const Effort& effort, const ShardSamples& samples,
                       const std::vector<Index>& usual_rows, const Tree& tree, Bases bases,
                       const std::optional<BoundedNetwork>& start, RandomStream random)
    : samples_(samples), centres_(samples.points.cols()), widths_(centres_.size()) {
  const FunctionSpace space(tree, bases_for(distribute_points(usual_rows), bases, effort));
  const SolverOptions& asked = task.options;
  options_ = {.max_rank = effort.rank,
              .max_sweeps = 0,
              .patience = asked.sweeps ? 0 : 1,
              .min_gain = tuning::least_sweep_gain,
              .norm = asked.norm,
              .penalty = asked.penalty,
              .local_solver = asked.local_solver,
              .seed = random.bits()};
  is_warm_ = start && std::ranges::equal(start->function.space().bases(), space.bases(), {},
                                         &Basis::size, &Basis::size);
  if (is_warm_) {
    function_ = TreeFunction(space, start->function.cores());
  } else {
    // With no sweeps, regress gives its neutral start.
    const Matrix few = training_.head(64);
    function_ = regress(space, few, samples.values.head(few.rows()), options_).function;
  }
  options_.max_sweeps = asked.sweeps.value_or(is_warm_ ? tuning::warm_sweeps : tuning::cold_sweeps);
}

Box BoundedFit::distribute_points(const std::vector<Index>& usual_rows) {
  const Shards& points = samples_.points;
  const Index held = points.rows() / tuning::held_out_one_in;
  const Index kept = points.rows() - held;
  const Range own = DistributedRows::share_of(kept);
  const Range own_held = DistributedRows::share_of(held);
  Matrix training(own.size, points.cols());
  Matrix held_out(own_held.size, points.cols());
  Box domains;
  for (Index i = 0; i < points.cols(); ++i) {
    Vector column = points.column(i);
    const Interval bulk = central(column(usual_rows), tuning::squashed_share);
    centres_[i] = bulk.centre();
    widths_[i] = bulk.width() > 0 ? bulk.width() : 1;
    column = squashed(column, centres_.segment(i, 1), widths_.segment(i, 1));
    domains.push_back(central(column, tuning::rare_share));
    training.col(i) = column.segment(own.begin, own.size);
    held_out.col(i) = column.segment(kept + own_held.begin, own_held.size);
  }
  training_ = {kept, std::move(training)};
  held_out_ = {held, std::move(held_out)};
  return domains;
}

BoundedNetwork BoundedFit::sweep_once() {
  options_.max_sweeps = std::min<Index>(1, options_.max_sweeps);
  return match(0);
}

BoundedNetwork BoundedFit::match(double enough) {
  const auto& [points, targets, weights] = samples_;
  const double total = weights.dot(targets.cwiseAbs2());
  if (options_.patience > 0 && total > 0) options_.tolerance = std::sqrt(enough / total);
  const Index held = held_out_.rows();
  const Index kept = training_.rows();
  Regression fit =
      treeten::detail::refine(*function_, {training_, targets.head(kept), weights.head(kept)},
                              {held_out_, targets.tail(held), weights.tail(held)}, options_);
  sweeps_ = fit.summary.sweeps;
  return {centres_, widths_, std::move(fit.function), {targets.minCoeff(), targets.maxCoeff()}};
}

}  // namespace treeten::hjb
