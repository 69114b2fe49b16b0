#include "treeten/detail/control_groups.hpp"

#include <algorithm>
#include <cmath>
#include <fstream>

namespace treeten::detail {
namespace {

/// Files hold "max" or -1 for no limit.
double limit_in(const std::filesystem::path& file) {
  double limit = 0;
  return std::ifstream(file) >> limit && limit > 0 ? limit : HUGE_VAL;
}

/// Under the names of either version.
GroupLimits limits_in(const std::filesystem::path& folder) {
  const auto in = [&](const char* file) { return limit_in(folder / file); };
  double quota = in("cpu.cfs_quota_us");
  double period = in("cpu.cfs_period_us");
  if (double given = 0; std::ifstream(folder / "cpu.max") >> given >> period) quota = given;
  return {std::min(in("memory.max"), in("memory.limit_in_bytes")),
          std::isfinite(quota) ? quota / period : HUGE_VAL};
}

}  // namespace

GroupLimits control_group_limits(std::istream& groups, const std::filesystem::path& mount) {
  GroupLimits least{HUGE_VAL, HUGE_VAL};
  // Each line is number:controllers:path, with no controllers in version 2.
  for (std::string line; std::getline(groups, line);) {
    const std::size_t first = line.find(':') + 1;
    const std::size_t colon = line.find(":/");
    if (colon == std::string::npos || colon < first) continue;
    const std::filesystem::path top = mount / line.substr(first, colon - first);
    for (auto group = std::filesystem::path(line.substr(colon + 1)).relative_path();;
         group = group.parent_path()) {
      const GroupLimits own = limits_in(top / group);
      least = {std::min(least.memory, own.memory), std::min(least.processors, own.processors)};
      if (group.empty()) break;
    }
  }
  return least;
}

GroupLimits control_group_limits() {
  std::ifstream groups("/proc/self/cgroup");
  return control_group_limits(groups, "/sys/fs/cgroup");
}

}  // namespace treeten::detail
