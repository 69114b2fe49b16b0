#pragma once

#include <deque>

#include "job.hpp"

namespace treeten::detail {

/// The least error that is asked of a bond.
inline constexpr double bond_rounding = 1e-14;

/// A broken line from time 0 through the times that are asked for. Places on it run from 0 to 1.
class TimePath {
 public:
  explicit TimePath(std::vector<Complex> times);

  Index count() const { return std::ssize(times_); }
  double length() const { return length_; }
  double place(Index stop) const { return places_[stop]; }
  Complex time_at(double place) const;

 private:
  std::vector<Complex> times_;
  std::vector<double> places_;
  double length_ = 0;
};

struct Evolved {
  TreeNetwork state;
  /// Relative.
  double error = 0;
  bool is_capped = false;
};

/// What all runs of one evolution share.
struct EvolutionTask {
  NetworkOperator h;
  TimePath path;
  double spread = 0;
  bool is_unitary = false;
  SweepOptions options;
  SweepJob* job = nullptr;
};

/// The miss per unit of time that halving the steps does not halve. That of the steps themselves
/// would fall fourfold.
class LastingMiss {
 public:
  void note(double length, double miss) {
    if (length < earlier_length_ && length > earlier_length_ / 2) return;
    if (length < earlier_length_ && miss / length > earlier_rate_ / 2) rate_ = miss / length;
    earlier_length_ = length;
    earlier_rate_ = miss / length;
  }
  double rate() const { return rate_; }

 private:
  double earlier_length_ = 0;
  double earlier_rate_ = 0;
  double rate_ = 0;
};

/// TDVP with bonds that grow as they are crossed. Each step is taken whole, and in two or more
/// parts that end on the times within it. The distance between the two results sets the next
/// length.
class Evolution {
 public:
  /// The task must outlive this object. Runs with different numbers draw other random samples.
  Evolution(const EvolutionTask& task, TreeNetwork start, double tolerance, int number);

  /// The stops must be asked for in order. The error is the sum of those of the steps.
  Evolved at(Index stop);

 private:
  struct Advanced {
    /// Of norm one.
    TreeNetwork state;
    double log_norm = 0;
    double cut = 0;
  };

  /// Where the parts of the next step end.
  std::vector<double> next_places() const;
  void try_step();
  /// The state at each of these places in turn.
  std::vector<Advanced> advance(const std::vector<double>& places, double allowed);
  /// Notes a state for all stops up to its place.
  void reach(double place, const Advanced& advanced);

  const EvolutionTask* task_;
  double tolerance_;
  RandomStream random_;
  double bonds_;
  Node first_ = 0;
  /// From there to the last node, with whether time passes on each arc.
  std::vector<std::pair<Arc, bool>> route_;

  /// Of norm one, at the place `done_`.
  TreeNetwork state_;
  double log_norm_ = 0;
  double error_ = 0;
  bool is_capped_ = false;
  double done_ = 0;
  double steps_ = 0;
  double length_ = 1;

  LastingMiss lasting_;
  /// The states of the last stops before `stops_reached_`, each with the logarithm of its norm.
  std::deque<std::pair<Evolved, double>> ready_;
  Index stops_reached_ = 0;
};

}  // namespace treeten::detail
