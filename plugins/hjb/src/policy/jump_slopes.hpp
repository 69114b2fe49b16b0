#pragma once

#include "constrained_descent.hpp"

namespace treeten::hjb {

/// A smooth function of the actions whose slope at these is that of the backup under `noise`. Its
/// minimum is one step of policy iteration. It refers to all but the actions.
///
/// Where the actions set only rates and costs, it is their Hamiltonian at random instants of the
/// paths. Otherwise the paths are integrated again for each trial, with their jumps frozen.
SlopesAt frozen_at(const Backup& backup, const Noise& noise, const MatrixView& states,
                   const Matrix& actions);

}  // namespace treeten::hjb
