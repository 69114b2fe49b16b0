#include "named_values.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "treeten/detail/text.hpp"
#include "treeten/error.hpp"

namespace treeten::toolbox {

std::map<std::string, std::string> named_values(std::string_view option,
                                                const std::vector<std::string>& items,
                                                const Names& known) {
  std::map<std::string, std::string> values;
  for (const std::string& item : items) {
    // A name may hold an equals sign, and a number cannot.
    const std::size_t equals = item.rfind('=');
    detail::require(equals != std::string::npos,
                    "{} has '{}'; it must begin with a column's name and =", option, item);
    const std::string name(detail::trimmed(std::string_view(item).substr(0, equals)));
    if (std::ranges::find(known, name) == known.end()) {
      throw InputError("{} names '{}', which is no column; {}", option, name, suggest(name, known));
    }
    detail::require(values.try_emplace(name, item.substr(equals + 1)).second, "{} names '{}' twice",
                    option, name);
  }
  return values;
}

double option_number(std::string_view option, std::string_view text) {
  std::string_view digits = detail::trimmed(text);
  if (digits.starts_with('+')) digits.remove_prefix(1);
  double number = 0;
  const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), number);
  detail::require(
      error == std::errc() && end == digits.data() + digits.size() && !std::isnan(number),
      "{} has '{}' where a number is needed", option, text);
  return number;
}

}  // namespace treeten::toolbox
