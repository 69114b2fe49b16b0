#include "treeten/support/memory.hpp"

#include <algorithm>
#include <cmath>

#include <sys/resource.h>
#include <unistd.h>

#include "treeten/detail/control_groups.hpp"
#include "treeten/error.hpp"

namespace treeten {
namespace {

double machine_or_container_memory() {
  const double bytes =
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  return std::min(bytes, detail::control_group_limits().memory);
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
