#include "significance.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "../common/tuning.hpp"

namespace treeten::hjb {

std::pair<double, double> above_noise(const MeanSquare& squares, double scale) {
  const double doubt = 2 * squares.error;
  return {squares.mean > doubt ? std::sqrt(squares.mean) / scale : 0, std::sqrt(doubt) / scale};
}

void measure_value(const Audit& audited, const Vector& stakes, const Matrix& starts, Check& found) {
  const Eigen::ArrayXd misses = audited.misses.rowwise().mean();
  const auto paths = static_cast<double>(audited.misses.cols());
  const Eigen::ArrayXd variances =
      (audited.misses.colwise() - misses.matrix()).rowwise().squaredNorm() /
      (paths * std::max(1.0, paths - 1));
  const auto count = static_cast<double>(misses.size());
  const double mean_error = std::hypot(std::sqrt(variances.sum()) / count, audited.shared_error);
  found.costs.predicted_values = audited.predicted.colwise().mean();
  found.costs.policy_cost = {found.costs.predicted_values.array() + misses.mean(),
                             Vector::Constant(1, mean_error)};

  // Each miss counts against its own state's stake, down to a share of the usual one.
  const Eigen::ArrayXd scales = stakes.array().max(tuning::least_stake * found.scale);
  const Eigen::ArrayXd shares = misses / scales;
  // A path that fails is a fault of the policy. Counted as noise, it would excuse its own miss.
  // But next to a jump in the costs, a miss as large as the path's martingale term is noise indeed.
  const Eigen::ArrayXd overruns =
      (audited.misses.array().abs() /
       audited.martingale.array().max(scales.replicate(1, audited.martingale.cols())))
          .rowwise()
          .maxCoeff();
  const Eigen::ArrayXd doubts =
      (overruns > tuning::failed_overrun).select(0, variances / scales.square());
  MeanSquare squares = mean_of(shares.square() - doubts);
  // Only the noise is in doubt here, not how much the states differ.
  squares.error = std::min(squares.error, mean_of(2 * shares.abs() * doubts.sqrt()).mean);
  // A lone large miss cancels against its own doubt, and so leaves no trace in that spread.
  squares.error = std::max(squares.error, doubts.matrix().norm() / count);
  std::tie(found.value_error, found.value_noise) = above_noise(squares, 1);
  // A bias that all states share shows in their mean long before it does in each.
  const double bias_doubt =
      std::hypot(std::sqrt(doubts.sum()) / count, audited.shared_error / found.scale);
  found.value_error =
      std::max(found.value_error, std::abs(shares.mean()) - tuning::standard_errors * bias_doubt);

  Index worst = 0;
  found.worst_error = (shares.abs() - tuning::standard_errors * (doubts + doubts.mean()).sqrt())
                          .max(0)
                          .maxCoeff(&worst);
  found.worst_state = starts.row(worst);
}

}  // namespace treeten::hjb
