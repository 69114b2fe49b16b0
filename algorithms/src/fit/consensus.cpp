#include "consensus.hpp"

#include <algorithm>
#include <cmath>

#include "../likely_rows.hpp"

namespace treeten::detail {
namespace {

constexpr Index consensus_rows = 8192;
/// With fewer fits than this nobody can be outvoted, and values may pass the range by a share of
/// it.
constexpr Index least_voters = 3;
constexpr double lone_margin = 0.25;

}  // namespace

Consensus::Consensus(const FitTask& task, std::span<const Candidate> fits, double error,
                     RandomStream random)
    : samples_{likely_rows(task.samples().points, consensus_rows, random), Vector(consensus_rows),
               Vector(consensus_rows)} {
  const Index count = std::ssize(fits);
  Matrix values(consensus_rows, count);
  for (Index i = 0; i < count; ++i) values.col(i) = fits[i].function(samples_.points);
  const Interval range{task.samples().values.minCoeff(), task.samples().values.maxCoeff()};
  for (Index row = 0; row < consensus_rows; ++row) {
    Eigen::ArrayXd votes = values.row(row);
    votes = votes.isNaN().select(range.centre(), votes);
    std::ranges::sort(votes);
    const double margin = count < least_voters ? lone_margin * range.width() : 0;
    Interval trusted{range.low - margin, range.high + margin};
    if (count >= least_voters)
      trusted = {std::min(range.low, votes[count - 1 - count / 8]),
                 std::max(range.high, votes[count / 8])};
    const Eigen::ArrayXd held = votes.max(trusted.low).min(trusted.high);
    samples_.values[row] = held.mean();
    const double beyond = std::max({0.0, held.mean() - range.high, range.low - held.mean()});
    samples_.weights[row] =
        1 / ((held - held.mean()).square().mean() + error * error + beyond * beyond);
  }
}

double Consensus::deviation(const TreeFunction& f) const {
  const double found = std::sqrt(
      (f(samples_.points) - samples_.values).cwiseAbs2().dot(samples_.weights) / consensus_rows);
  return std::isnan(found) ? HUGE_VAL : found;
}

}  // namespace treeten::detail
