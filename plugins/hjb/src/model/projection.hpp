#pragma once

#include <optional>

#include "treeten/matrix.hpp"

namespace treeten::hjb {

/// The point nearest to `wanted` with normals * point <= limits, by the dual active-set method of
/// Goldfarb and Idnani (1983). Nothing if no point is within rounding of them all.
std::optional<Vector> projection(Vector wanted, Matrix normals, Vector limits);

}  // namespace treeten::hjb
