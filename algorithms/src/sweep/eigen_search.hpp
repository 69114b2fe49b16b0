#pragma once

#include "treeten/symmetry.hpp"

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
  /// Whether the error includes what the rank limit loses.
  bool has_rank_error = false;
};

/// Finds the lowest states of one operator, one after the other.
class EigenSearch {
 public:
  using Found = std::vector<Eigenstate>;

  /// The job must outlive this object. The states are those of h's stored tensors, without the
  /// order of its fermions. A sector that is empty, or that h leaves, is an error.
  EigenSearch(const NetworkOperator& h, const Sector& sector, SweepOptions options, SweepJob& job);

  /// The number of states.
  double dimension() const;
  /// Makes a start of a state that has the order of h.
  TreeNetwork start_from(const TreeNetwork& state) const;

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
  TreeNetwork random_start(RandomStream& random) const;
  Eigenstate descend(const Found& found, const TreeNetwork& start, bool is_fresh) const;
  double rank_error(const Found& found, const Eigenstate& capped) const;

  NetworkOperator h_;
  std::optional<SectorSpace> space_;
  SweepOptions options_;
  SweepJob& job_;
  double rounding_;
  double spread_;
};

}  // namespace treeten::detail
