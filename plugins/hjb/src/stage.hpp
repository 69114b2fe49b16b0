#pragma once

#include "coverage.hpp"
#include "policy.hpp"

namespace treeten::hjb {

/// What the step before learns from a step, besides its functions.
struct Lessons {
  bool warm_started = false;
  double penalty_scale = 0;
  /// A lower bound on v that the labels suggest.
  double least_value = 0;
  /// From 0 to 1, how well parabolas along rays from the centre continue v outwards.
  double ray_trust = 0;
};

struct Stage::Contents {
  Policy policy;
  std::optional<TreeFunction> v;
  /// Where the training states lay.
  Coverage coverage;
  StageSummary summary;
  Lessons lessons;
};

}  // namespace treeten::hjb
