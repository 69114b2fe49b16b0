#pragma once

#include <filesystem>
#include <iosfwd>

namespace treeten::detail {

/// Each is infinite where there is no limit.
struct GroupLimits {
  /// In bytes.
  double memory = 0;
  /// The share of time that may be used, in whole processors.
  double processors = 0;
};

/// The least limits of the groups in a list like /proc/self/cgroup, and of those above them.
GroupLimits control_group_limits(std::istream& groups, const std::filesystem::path& mount);
/// Those of this process.
GroupLimits control_group_limits();

}  // namespace treeten::detail
