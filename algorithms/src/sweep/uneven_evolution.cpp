#include "uneven_evolution.hpp"

#include <algorithm>
#include <cmath>

namespace treeten::detail {
namespace {

/// The run that measures how errors grow is this much rougher.
constexpr double rough_factor = 30;
constexpr double roughest_tolerance = 0.05;
/// Rounding errors of this size come with every start.
constexpr double start_rounding = 2e-16;

}  // namespace

CheckedEvolution::CheckedEvolution(const EvolutionTask& task, TreeNetwork start, double tolerance)
    : task_(task),
      start_(std::move(start)),
      asked_(tolerance),
      rough_(task, start_, std::min(rough_factor * tolerance, std::sqrt(tolerance)), 1),
      fine_(task, start_, tolerance, 2) {}

Evolved CheckedEvolution::at(Index stop, double tolerance) {
  for (Evolved rough = rough_.at(stop);;) {
    Evolved fine = fine_.at(stop);
    const double distance = std::exp((fine.state - rough.state).log_norm() - fine.state.log_norm());
    const double share = fine.error < rough.error ? fine.error / rough.error : 1;
    const double error = std::max(fine.error, distance * share);
    const double least = std::max(bond_rounding, tolerance / std::pow(rough_factor, 3));
    if (error <= tolerance || fine.is_capped || asked_ <= least || share > 0.5)
      return {std::move(fine.state), error, fine.is_capped};
    asked_ = std::max(least, std::min(asked_, fine.error) * std::min(0.1, tolerance / (2 * error)));
    rough_ = std::exchange(fine_, Evolution(task_, start_, asked_, ++runs_));
    rough = std::move(fine);
  }
}

UnevenEvolution::UnevenEvolution(const EvolutionTask& task, const TreeNetwork& u)
    : task_(task), tail_(u) {
  const double tolerance = task.options.tolerance;
  TreeNetwork head = u;
  tail_size_ = head.truncate({std::min(rough_factor * tolerance, 1e-4)});
  if (tail_size_ < bond_rounding / 2) {
    head_.emplace(task, u, tolerance);
    return;
  }
  tail_ = u - head;
  tail_.truncate({std::min(0.01, 10 * start_rounding / tail_size_)});
  head_.emplace(task, std::move(head), tolerance / 2);
  rough_tail_.emplace(task, tail_, roughest_tolerance, 0);
}

Evolved UnevenEvolution::at(Index stop) {
  const SweepOptions& options = task_.options;
  if (!rough_tail_) return head_->at(stop, options.tolerance);
  Evolved small = rough_tail_->at(stop);
  const Evolved large = head_->at(stop, options.tolerance / 2);
  const double weight = std::exp(std::min(0.0, small.state.log_norm() - large.state.log_norm()));
  if (const double needed = options.tolerance / (2 * weight); needed < roughest_tolerance) {
    const double reachable = std::max(needed, start_rounding / tail_size_);
    if (!fine_tail_) fine_tail_.emplace(task_, tail_, reachable);
    small = fine_tail_->at(stop, reachable);
  }
  small.error += start_rounding / tail_size_;
  Evolved sum{large.state + small.state, 0, large.is_capped || small.is_capped};
  const double log_norm = sum.state.log_norm();
  for (const Evolved& part : {large, small})
    sum.error += part.error * std::exp(part.state.log_norm() - log_norm);
  sum.error += sum.state.truncate({options.tolerance / 20, options.max_rank});
  return sum;
}

}  // namespace treeten::detail
