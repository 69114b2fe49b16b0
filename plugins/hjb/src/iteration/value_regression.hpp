#pragma once

#include "../common/shards.hpp"
#include "../value/network_value.hpp"
#include "effort.hpp"

namespace treeten::hjb {

/// Backups at training states; all are finite.
struct ValueSamples {
  Shards states;
  Vector values;
  Vector weights;
  /// At the first states.
  Shards gradients;
  /// Each one's row among the training states.
  std::vector<Index> rows;
  /// The weighted standard deviation of a value.
  double noise = 0;
};

struct ValueFit {
  ValuePointer value;
  /// Its part on each chart, unless an approximator of the user's has made it.
  std::vector<std::shared_ptr<const NetworkValue>> networks;
  /// Weighted root mean squares on held-out samples: of the quadratic alone, and of the whole.
  double quadratic_error = 0;
  double error = 0;
  Index sweeps = 0;
};

/// Where a fit stands in its pass.
struct FitPlace {
  /// The stage after it, whose networks are the starts; null at the last step.
  const Stage* next = nullptr;
  /// How many steps were solved before it.
  Index age = 0;
  double time = 0;
};

/// Costly trials run at few steps, and the others inherit what they found.
bool explores_at(Index age);

/// By the user's approximator if there is one. Otherwise it fits a quadratic to the gradients, and
/// then networks to what that leaves, as far as it is above the error scale.
ValueFit fit_value(const Task& task, const Effort& effort, const ValueSamples& samples,
                   const ErrorScale& error_scale, const FitPlace& place,
                   const RandomStream& random);

}  // namespace treeten::hjb
