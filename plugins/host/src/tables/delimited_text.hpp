#pragma once

#include <functional>
#include <string_view>

#include "treeten/table.hpp"

namespace treeten::detail {

/// Whether the column under this heading must hold numbers. The others read as zeros.
using ColumnFilter = std::function<bool(std::string_view heading)>;

/// Reads decoded text. The result's source is left empty, and so are its columns without a header.
Table parse_delimited(std::string_view text, const ColumnFilter& is_needed);

}  // namespace treeten::detail
