#pragma once

#include "audit.hpp"

// What optimised whole paths show of a solution.
namespace treeten::hjb {

/// The audit of a solution that plans. A path is planned anew at a few steps, since the policy may
/// change its mind there, and is integrated more finely.
Audit audit_plans(const Solution& solution, const Matrix& starts, Heartbeat& heartbeat);
/// With noise, two paths from each start are planned anew at every step.
Audit audit_noisy_plans(const Solution& solution, const Matrix& starts, const RandomStream& random,
                        Heartbeat& heartbeat);
/// The least cost from each start that a search finds which knows nothing of the solution or, if
/// that plans, its own search with more detours.
Vector challengers_costs(const Solution& solution, const Matrix& starts,
                         const RandomStream& random);

}  // namespace treeten::hjb
