#pragma once

#include <memory>
#include <variant>

#include "treeten/hjb/problem.hpp"

#include "resolvents.hpp"

namespace treeten::hjb {

/// The directions in which a linear drift decays.
struct Modes {
  /// A row of states times the first gives a row of amplitudes; the second takes it back.
  Matrix to_modes;
  Matrix to_states;
  bool is_orthogonal = false;
  /// None is positive.
  Eigen::ArrayXd rates;
};

/// The linear part of a stiff drift at the centre of the box, in the form that is cheaper to use.
struct StiffPart {
  std::variant<Modes, Resolvents> form;
  /// As many nodes of the exponential method cost as much as a stable explicit step.
  Index nodes_worth = 0;
};

/// Null unless the exponential method may be the cheaper one.
std::shared_ptr<const StiffPart> stiff_part(const Problem& problem);

}  // namespace treeten::hjb
