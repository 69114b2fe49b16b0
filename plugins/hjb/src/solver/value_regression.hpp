#pragma once

#include "../slabs.hpp"
#include "../value/network_value.hpp"
#include "effort.hpp"

namespace treeten::hjb {

/// Backups at the states of a cloud; all are finite.
struct ValueSamples {
  Slabs states;
  Vector values;
  Vector weights;
  /// At the first states.
  Slabs gradients;
  /// Each one's row in the cloud.
  std::vector<Index> rows;
};

struct ValueFit {
  std::shared_ptr<const NetworkValue> value;
  /// Weighted root mean squares on held-out samples: of the quadratic alone, and of the whole.
  double quadratic_error = 0;
  double error = 0;
  Index sweeps = 0;
};

/// What a fit takes over from the step after it.
struct Inheritance {
  /// Its networks are the starts. It has none at the last step.
  const NetworkValue& later;
  /// Whether to try other directions and networks too.
  bool explores = true;
};

/// Fits a quadratic to the gradients, and then networks to what it leaves, as far as that is above
/// the yardstick.
ValueFit regress_value(const Task& task, const Effort& effort, const ValueSamples& samples,
                       const Yardstick& yardstick, const Inheritance& inherited,
                       const RandomStream& random);

}  // namespace treeten::hjb
