#pragma once

#include <string>
#include <string_view>

#include "treeten/tensor.hpp"

namespace treeten {

bool is_npy(std::string_view bytes);

/// Reads floats, integers and booleans of either byte order, in C or Fortran order.
Array parse_npy(std::string_view bytes);

/// Reads complex128 too. The axes get new legs.
Tensor parse_npy_tensor(std::string_view bytes);

std::string to_npy(const Array& array);
std::string to_npy(const Tensor& tensor);

}  // namespace treeten
