#pragma once

#include "job.hpp"

namespace treeten::detail {

struct Eigenstate {
  TreeNetwork state;
  double value = 0;
  /// Absolute.
  double error = 0;
  SweepStop stop = SweepStop::sweep_limit;
  /// Multiplications, roughly.
  double work = 0;
};

/// Finds the lowest states of one operator, one after the other.
class EigenSearch {
 public:
  using Found = std::vector<Eigenstate>;

  /// All three must outlive this object.
  EigenSearch(const NetworkOperator& h, const SweepOptions& options, SweepJob& job);

  /// The lowest state that is orthogonal to those found.
  Eigenstate next(const Found& found) const;
  Eigenstate next(const Found& found, const TreeNetwork& start) const;
  /// Sweeps part nearly equal values very slowly. Diagonalising h among the states does it at once.
  void unmix(Found& found) const;
  /// Adds what the rank limit loses to the error of each state that it has stopped.
  void add_rank_errors(Found& found) const;

  /// What a value's error is relative to: the value, or 1 if that is zero to within rounding.
  double scale_of(double value) const;

 private:
  class Descent;

  /// The error that is asked of a value.
  double wanted_at(double value) const;
  double penalty_on(const Found& found) const;
  /// With its work.
  std::pair<TreeNetwork, double> ordered_start(const Found& found, RandomStream& random) const;
  Eigenstate descend(const Found& found, const TreeNetwork& start, bool is_fresh) const;
  double rank_error(const Found& found, const Eigenstate& capped) const;

  const NetworkOperator& h_;
  const SweepOptions& options_;
  SweepJob& job_;
  double rounding_;
  double spread_;
};

}  // namespace treeten::detail
