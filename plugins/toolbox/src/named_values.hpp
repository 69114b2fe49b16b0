#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "treeten/tree.hpp"

namespace treeten::toolbox {

/// Splits items of the form NAME=TEXT. Each name must be one of the known ones, and appear once.
std::map<std::string, std::string> named_values(std::string_view option,
                                                const std::vector<std::string>& items,
                                                const Names& known);

/// The number in an option's text. It may be infinite.
double option_number(std::string_view option, std::string_view text);

}  // namespace treeten::toolbox
