#pragma once

#include "treeten/support/text.hpp"

namespace treeten::detail {

/// Strips blanks, no-break spaces included.
std::string_view trimmed(std::string_view text);

bool equal_ignoring_case(std::string_view first, std::string_view second);

}  // namespace treeten::detail
