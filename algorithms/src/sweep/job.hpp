#pragma once

#include <chrono>

#include "treeten/network_solvers.hpp"

namespace treeten::detail {

/// What the solvers share: valid options, the clock, the count of sweeps, and progress.
class SweepJob {
 public:
  explicit SweepJob(const SweepOptions& options);

  /// Call between sweeps. The share done follows how far the error has fallen.
  void count_sweep(double error, std::string_view doing);
  void count_sweep_at(double fraction, std::string message);
  /// Call within a sweep, so that it can be cancelled.
  void beat();

  /// `otherwise` is the stop if the error is above the tolerance.
  SweepSummary summary(double error, SweepStop otherwise) const;
  /// The same, for a job that goes on.
  SweepSummary summary_so_far(double error, SweepStop otherwise) const;

 private:
  using Clock = std::chrono::steady_clock;

  const SweepOptions* options_;
  Clock::time_point start_ = Clock::now();
  Clock::time_point last_beat_ = start_;
  Index sweeps_ = 0;
  Progress latest_{0, "starting"};
};

/// An operator and a network as the solvers want them: numbered alike, and with their tensors taken
/// as plain ones.
struct StoredOperands {
  StoredOperands(const NetworkOperator& given_h, const TreeNetwork& given_u);

  NetworkOperator h;
  TreeNetwork u;
  /// What a result is stored in.
  std::optional<FermionOrder> fermions;

 private:
  explicit StoredOperands(std::pair<NetworkOperator, TreeNetwork> both);
};

/// The root of the number of bonds, by which independent errors on them add up.
double root_of_bonds(const Tree& tree);

/// Scales a network to norm one and returns its norm's logarithm. NaN in it is an error.
double normalize_input(TreeNetwork& u, std::string_view what);
/// The operator's typical size. NaN in it is an error.
double checked_size(const NetworkOperator& h);

/// The root mean square distance of an operator from its mean.
double spread_of(const NetworkOperator& h);

}  // namespace treeten::detail
