#include "treeten/support/memory.hpp"

#include <algorithm>
#include <cmath>
#include <fstream>

#include <sys/resource.h>
#include <unistd.h>

#include "treeten/detail/control_groups.hpp"
#include "treeten/error.hpp"

namespace treeten {
namespace {

/// The least limit of a control group and of those that hold it.
double group_limit(const std::filesystem::path& mount, std::filesystem::path group,
                   const char* file) {
  double least = HUGE_VAL;
  for (;; group = group.parent_path()) {
    if (double limit = 0; std::ifstream(mount / group / file) >> limit)
      least = std::min(least, limit);
    if (group.empty()) return least;
  }
}

double machine_or_container_memory() {
  const double bytes =
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  std::ifstream groups("/proc/self/cgroup");
  return std::min(bytes, detail::control_group_limit(groups, "/sys/fs/cgroup"));
}

}  // namespace

double detail::control_group_limit(std::istream& groups, const std::filesystem::path& mount) {
  std::filesystem::path unified;
  std::filesystem::path memory;
  // Each line is number:controllers:path, with no controllers in version 2.
  for (std::string line; std::getline(groups, line);) {
    const std::size_t colon = line.find(":/");
    if (colon == std::string::npos) continue;
    if (line.starts_with("0::")) unified = line.substr(colon + 2);
    if (line.find("memory") < colon) memory = line.substr(colon + 2);
  }
  return std::min(group_limit(mount, unified.relative_path(), "memory.max"),
                  group_limit(mount / "memory", memory.relative_path(), "memory.limit_in_bytes"));
}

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
