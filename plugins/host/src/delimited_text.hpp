#pragma once

#include <string_view>

#include "treeten/table.hpp"

namespace treeten::detail {

/// Reads decoded text. The result's source is left empty, and so are its columns without a header.
Table parse_delimited(std::string_view text);

}  // namespace treeten::detail
