#pragma once

#include "treeten/hjb/value_function.hpp"

namespace treeten::hjb {

/// A value plus a constant, which its record holds under this name.
inline constexpr const char* level_key = "added_level";
ValuePointer raised(ValuePointer value, double by);

/// value + factor (after - before - centre). The difference is held within `range`, as it means
/// nothing far from the data.
ValuePointer extrapolated(ValuePointer value, ValuePointer before, ValuePointer after,
                          double factor, Interval range, double centre);

}  // namespace treeten::hjb
