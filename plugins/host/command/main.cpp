#include <cstdlib>
#include <iostream>
#include <string_view>

#include "treeten/command.hpp"

#include "ranks.hpp"

namespace {

/// MPI takes a while to start, so it is left alone unless a launcher has made several ranks.
bool has_other_ranks() {
  for (const char* name : {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE"}) {
    const char* size = std::getenv(name);
    if (size != nullptr) return std::string_view(size) != "1";
  }
  // These launchers do not say how many ranks there are.
  for (const char* name : {"PMIX_RANK", "PMI_RANK"}) {
    [[maybe_unused]] const char* rank = std::getenv(name);
#ifdef TREETEN_MPI
    if (rank != nullptr) return true;
#else
    if (rank != nullptr) return std::string_view(rank) != "0";
#endif
  }
  return false;
}

}  // namespace

int main(int argc, char** argv) {
  const std::vector<std::string> arguments(argv + 1, argv + argc);
  if (!has_other_ranks()) return treeten::run_command_line(arguments, std::cout, std::cerr);
#ifdef TREETEN_MPI
  return treeten::run_on_ranks(arguments);
#else
  std::cerr << "error: this treeten was built without MPI; run it without mpirun, or install MPI "
               "and build it again\n";
  return 2;
#endif
}
