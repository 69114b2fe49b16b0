#pragma once

#include <algorithm>

#include "treeten/random.hpp"
#include "treeten/support/linalg.hpp"

namespace treeten::hjb {

/// Up to `count` of the largest eigenpairs of a positive semidefinite matrix, roughly, in ascending
/// order. `times` multiplies columns by the matrix.
template <typename Times>
Spectrum leading_spectrum(Index size, Index count, const Times& times) {
  constexpr int iterations = 4;
  Matrix span = RandomStream().normal_matrix(size, std::min(count, size));
  for (int i = 0; i < iterations; ++i) span = qr(times(span)).q;
  const Spectrum within = spectrum(span.transpose() * times(span));
  return {span * within.vectors, within.values};
}

}  // namespace treeten::hjb
