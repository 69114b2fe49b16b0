#pragma once

#include "../transition/integrator.hpp"
#include "../value/network_value.hpp"

namespace treeten::hjb {

/// With no horizon and no noise, a system that can stand still at its least cost goes there, and
/// around that state the value is Riccati's quadratic. Value iteration finds it very slowly where a
/// mode is hard to steer, and a fit smooths its narrow valley away. Null for any other problem.
std::shared_ptr<const Quadratic> value_at_equilibrium(const Integrator& integrator,
                                                      const Box& spans);

}  // namespace treeten::hjb
