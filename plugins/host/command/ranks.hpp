#pragma once

#include <string>
#include <vector>

namespace treeten {

/// Runs the command line as one of MPI's ranks. Rank 0 speaks for all; an error on any ends them
/// all, with its message.
int run_on_ranks(const std::vector<std::string>& arguments);

}  // namespace treeten
