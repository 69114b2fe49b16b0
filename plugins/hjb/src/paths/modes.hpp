#pragma once

#include <memory>

#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

/// The directions in which a stiff drift decays, at the centre of the box.
struct Modes {
  /// A row of states times the first gives a row of amplitudes; the second takes it back.
  Matrix to_modes;
  Matrix to_states;
  bool is_orthogonal = false;
  /// None is positive.
  Eigen::ArrayXd rates;
  /// As many nodes of the exponential method cost as much as a stable explicit step.
  Index nodes_worth = 0;
};

/// Null unless the exponential method may be the cheaper one.
std::shared_ptr<const Modes> stiff_modes(const Problem& problem);

}  // namespace treeten::hjb
