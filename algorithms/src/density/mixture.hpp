#pragma once

#include "treeten/detail/distributed_rows.hpp"
#include "treeten/progress.hpp"
#include "treeten/tree_function.hpp"

namespace treeten::detail {

struct MixtureOptions {
  Index max_rank = 4;
  Index sketch_degree = 4;
  RandomStream random;
  ProgressCallback progress;
};

/// A density that is nowhere negative, relative to the measures of bases that have Bumps. Each bond
/// carries a hidden state, and each core holds the probabilities of its bumps and of its children's
/// states, given its parent's state. The states start from the sketch's variates, and expectation
/// maximisation raises the likelihood. The rows must be in random order.
TreeFunction fit_mixture(const FunctionSpace& space, const DistributedRows& samples,
                         const MixtureOptions& options);

}  // namespace treeten::detail
