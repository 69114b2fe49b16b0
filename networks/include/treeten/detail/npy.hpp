#pragma once

#include <string>
#include <string_view>

#include "treeten/array.hpp"

namespace treeten::detail {

bool is_npy(std::string_view bytes);

/// Reads floats, integers and booleans of either byte order, in C or Fortran order.
Array parse_npy(std::string_view bytes);

std::string to_npy(const Array& array);

}  // namespace treeten::detail
