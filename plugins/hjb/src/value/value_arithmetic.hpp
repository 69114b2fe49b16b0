#pragma once

#include "value_function.hpp"

namespace treeten::hjb {

/// A table or a network value plus a constant, in the same form.
ValuePointer raised(const ValuePointer& value, double by);

/// value + factor (after - before - centre). The difference is held within `range`, as it means
/// nothing far from the data.
ValuePointer extrapolated(ValuePointer value, ValuePointer before, ValuePointer after,
                          double factor, Interval range, double centre);

}  // namespace treeten::hjb
