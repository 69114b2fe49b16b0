#include "treeten/detail/text.hpp"

#include <algorithm>
#include <cctype>
#include <clocale>
#include <cstring>
#include <cwctype>
#include <functional>
#include <memory>
#include <numeric>
#include <optional>
#include <utility>

#include <fmt/format.h>
#include <iconv.h>

namespace treeten {
namespace {

using namespace std::string_view_literals;

char lower_case(char letter) {
  return static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
}

/// In capitals, for any alphabet. Empty if the text is not UTF-8.
std::wstring capitals(std::string_view text) {
  static const locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  const std::string wide = detail::recoded(text, "UTF-8", "WCHAR_T").value_or("");
  std::wstring letters(wide.size() / sizeof(wchar_t), 0);
  std::memcpy(letters.data(), wide.data(), wide.size());
  std::wstring result;
  for (const wchar_t letter : letters) {
    if (letter == L'ß') {
      result += L"SS";
    } else {
      result += unicode != nullptr ? static_cast<wchar_t>(towupper_l(letter, unicode)) : letter;
    }
  }
  return result;
}

std::size_t edit_distance(std::string_view first, std::string_view second) {
  std::vector<std::size_t> row(second.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : first) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const std::size_t replaced =
          diagonal + (lower_case(letter) == lower_case(second[j - 1]) ? 0 : 1);
      diagonal = std::exchange(row[j], std::min({replaced, row[j] + 1, row[j - 1] + 1}));
    }
  }
  return row.back();
}

}  // namespace

std::optional<std::string> detail::recoded(std::string_view bytes, const char* encoding,
                                           const char* target) {
  iconv_t opened = iconv_open(target, encoding);
  if (reinterpret_cast<std::intptr_t>(opened) == -1) return std::nullopt;
  const std::unique_ptr<void, int (*)(iconv_t)> converter(opened, iconv_close);
  std::string text(4 * bytes.size(), '\0');
  char* in = const_cast<char*>(bytes.data());
  char* out = text.data();
  std::size_t in_left = bytes.size();
  std::size_t out_left = text.size();
  iconv(converter.get(), &in, &in_left, &out, &out_left);
  if (in_left > 0) return std::nullopt;
  text.resize(text.size() - out_left);
  return text;
}

bool detail::is_ascii(std::string_view bytes) {
  return (std::accumulate(bytes.begin(), bytes.end(), char{0}, std::bit_or<char>()) & 0x80) == 0;
}

std::string_view detail::trimmed(std::string_view text) {
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view blank : {" "sv, "\t"sv, "\n"sv, "\xC2\xA0"sv}) {
      if (text.starts_with(blank)) text.remove_prefix(blank.size());
      if (text.ends_with(blank)) text.remove_suffix(blank.size());
    }
  }
  return text;
}

std::wstring detail::caseless_key(std::string_view text) {
  if (std::wstring key = is_ascii(text) ? L"" : capitals(text); !key.empty()) return key;
  std::wstring key;
  for (const unsigned char letter : text) key += static_cast<wchar_t>(std::toupper(letter));
  return key;
}

std::string suggest(std::string_view word, const std::vector<std::string>& choices) {
  const auto distance = [&](const std::string& choice) { return edit_distance(word, choice); };
  const auto nearest = std::ranges::min_element(choices, {}, distance);
  if (nearest != choices.end() && distance(*nearest) <= std::min<std::size_t>(2, word.size() / 2)) {
    return fmt::format("did you mean '{}'?", *nearest);
  }
  return fmt::format("the choices are {}", fmt::join(choices, ", "));
}

}  // namespace treeten
