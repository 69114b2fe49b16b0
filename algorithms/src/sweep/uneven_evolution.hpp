#pragma once

#include "evolution.hpp"

namespace treeten::detail {

/// The distance from a rougher run, over that run's sum of errors, is how much errors grow. If that
/// spoils the tolerance, a finer run takes over.
class CheckedEvolution {
 public:
  CheckedEvolution(const EvolutionTask& task, TreeNetwork start, double tolerance);

  Evolved at(Index stop, double tolerance);

 private:
  const EvolutionTask& task_;
  TreeNetwork start_;
  double asked_;
  Evolution rough_;
  Evolution fine_;
  int runs_ = 2;
};

/// The flow of an operator under which some parts of a state grow faster than others. An error that
/// is small when it is made may then decide the result.
class UnevenEvolution {
 public:
  /// The start has norm one. What a first cut would drop of it is followed on its own.
  UnevenEvolution(const EvolutionTask& task, const TreeNetwork& u);

  Evolved at(Index stop);

 private:
  const EvolutionTask& task_;
  TreeNetwork tail_;
  double tail_size_ = 0;
  std::optional<CheckedEvolution> head_;
  std::optional<Evolution> rough_tail_;
  std::optional<CheckedEvolution> fine_tail_;
};

}  // namespace treeten::detail
