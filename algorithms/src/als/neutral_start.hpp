#pragma once

#include "treeten/regression.hpp"

namespace treeten::detail {

/// The zero function, with bonds that offer the constant and random sums of smooth functions of
/// one variable. From fully random cores the messages are products of d factors, which correlate
/// with no target, and ALS makes little headway.
TreeFunction neutral_start(const FunctionSpace& space, Index rank, RandomStream random);

}  // namespace treeten::detail
