#pragma once

#include <string_view>

namespace treeten {

/// The bytes that this process may use: the machine's, or less under a container's or a shell's
/// limit.
double usable_memory();

/// Refuses a job that cannot fit: "<job> needs about 3 GiB, and 2 GiB are available; <remedy>".
void require_memory(double bytes, std::string_view job, std::string_view remedy);

}  // namespace treeten
