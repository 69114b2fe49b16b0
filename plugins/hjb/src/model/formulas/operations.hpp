#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "treeten/matrix.hpp"

namespace treeten::hjb {

/// An operator or function of one or two arguments, on `count` values at once. One of a single
/// argument gets it twice.
struct Operation {
  std::string_view name;
  Index arity = 1;
  void (*apply)(const double* a, const double* b, double* out, Index count) = nullptr;
  /// Adds the weights times the derivative by each argument to its sum.
  void (*pull_back)(const double* a, const double* b, const double* out, const double* weights,
                    double* a_sum, double* b_sum, Index count) = nullptr;
};

/// By its name or sign; null if there is none.
const Operation* find_operation(std::string_view name);

std::vector<std::string> function_names();

}  // namespace treeten::hjb
