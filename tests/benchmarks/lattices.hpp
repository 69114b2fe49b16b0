#pragma once

#include "treeten/hjb/ginzburg_landau.hpp"

namespace treeten::testing {

/// The paper's 1D problem, which has 64 sites.
inline hjb::Problem chain_problem(Index sites) {
  return {.model = make_model(hjb::GinzburgLandau{.lattice = {sites}}),
          .state_box = {{-2, 2}},
          .action_box = {{-1, 1}}};
}

/// The paper's 2D problem, which has a side of 8.
inline hjb::Problem square_problem(Index side) {
  const hjb::GinzburgLandau field{.lattice = {side, side},
                                  .lambda = 0.5,
                                  .actuated = {0.2, 0.8},
                                  .boundary = hjb::Boundary::free};
  return {.model = make_model(field), .state_box = {{-2, 2}}, .action_box = {{-1, 1}}};
}

}  // namespace treeten::testing
