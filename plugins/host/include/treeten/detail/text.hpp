#pragma once

#include "treeten/support/text.hpp"

namespace treeten::detail {

/// Strips blanks, no-break spaces included.
std::string_view trimmed(std::string_view text);

/// Unicode's normal form C.
std::string composed_form(std::string_view text);

/// Equal for texts that differ in letter case or Unicode form alone, in any alphabet.
std::string caseless_key(std::string_view text);

}  // namespace treeten::detail
