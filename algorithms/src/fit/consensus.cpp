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
    : samples_{likely_rows(task.samples().points, consensus_rows, random, Gaps::filled),
               Vector(consensus_rows), Vector(consensus_rows)} {
  const Index count = std::ssize(fits);
  // Fresh rows pass the data's range, and then meet the ends of the bases.
  for (Index variable = 0; variable < samples_.points.cols(); ++variable) {
    auto column = samples_.points.col(variable)(Eigen::seq(0, Eigen::last, 2)).array();
    const Interval ends = fits.front().function.space().basis(variable).domain();
    const Vector entries = task.samples().points.column(variable);
    column = (column == entries.maxCoeff())
                 .select(ends.high, (column == entries.minCoeff()).select(ends.low, column));
  }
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

double Consensus::mean_miss(const TreeFunction& f, double power) const {
  const Eigen::ArrayXd squares =
      (f(samples_.points) - samples_.values).cwiseAbs2().cwiseProduct(samples_.weights);
  const double found = std::pow(squares.pow(power / 2).mean(), 1 / power);
  return std::isnan(found) ? HUGE_VAL : found;
}

}  // namespace treeten::detail
