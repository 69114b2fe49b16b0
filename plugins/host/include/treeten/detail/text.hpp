#pragma once

#include <optional>

#include "treeten/support/text.hpp"

namespace treeten::detail {

bool is_ascii(std::string_view bytes);
/// None if the bytes are not valid in that encoding, as iconv names it.
std::optional<std::string> recoded(std::string_view bytes, const char* encoding,
                                   const char* target = "UTF-8");

/// Strips blanks, no-break spaces included.
std::string_view trimmed(std::string_view text);

/// Equal for texts that differ in letter case alone, in any alphabet.
std::wstring caseless_key(std::string_view text);

}  // namespace treeten::detail
