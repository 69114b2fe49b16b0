#pragma once

#include <filesystem>
#include <iosfwd>

namespace treeten::detail {

/// The least memory limit, in bytes, of the groups in a list like /proc/self/cgroup and of those
/// above them. It is infinite if there is none.
double control_group_limit(std::istream& groups, const std::filesystem::path& mount);

}  // namespace treeten::detail
