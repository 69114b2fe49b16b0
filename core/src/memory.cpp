#include "treeten/support/memory.hpp"

#include <algorithm>
#include <fstream>

#include <sys/resource.h>
#include <unistd.h>

#include "treeten/error.hpp"

namespace treeten {
namespace {

double machine_or_container_memory() {
  double bytes =
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  for (const char* path :
       {"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"}) {
    double limit = 0;
    if (std::ifstream(path) >> limit) bytes = std::min(bytes, limit);
  }
  return bytes;
}

}  // namespace

double usable_memory() {
  static const double bytes = [] {
    rlimit limit{.rlim_cur = RLIM_INFINITY};
    getrlimit(RLIMIT_AS, &limit);
    return std::min(machine_or_container_memory(), static_cast<double>(limit.rlim_cur));
  }();
  return bytes;
}

void require_memory(double bytes, std::string_view job, std::string_view remedy) {
  constexpr double gibibyte = 0x1p30;
  detail::require(bytes <= usable_memory(),
                  "{} needs about {:.3g} GiB of memory, and {:.3g} GiB are available; {}", job,
                  bytes / gibibyte, usable_memory() / gibibyte, remedy);
}

}  // namespace treeten
