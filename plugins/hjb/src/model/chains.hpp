#pragma once

#include "treeten/hjb/shocks.hpp"

namespace treeten::hjb {

/// The chain with ascending values, exact sums, and no diagonal in its rates. An invalid field is
/// an error.
Chain validated(Chain chain);

}  // namespace treeten::hjb
