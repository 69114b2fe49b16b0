#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace treeten::detail {

/// UTF-8 with "\n" line ends, from UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252.
std::string decode_text(std::string_view bytes);

/// Strips blanks, no-break spaces included.
std::string_view trimmed(std::string_view text);

bool equal_ignoring_case(std::string_view first, std::string_view second);

/// "did you mean 'x'?" if a choice is close to the word, and else the list of choices.
std::string suggest(std::string_view word, const std::vector<std::string>& choices);

}  // namespace treeten::detail
