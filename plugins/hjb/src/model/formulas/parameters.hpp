#pragma once

#include "formulas.hpp"

namespace treeten::hjb {

struct UsedParameter {
  std::string name;
  std::string text;
  /// Such as ", which stop uses", for errors.
  std::string user;
};

/// The parameters that some formulas need, directly or through others, in their order.
std::vector<UsedParameter> parameters_used(const std::vector<FormulaText>& texts,
                                           const NamedFormulas& parameters);

/// Each after those that it uses. A circle is an error.
NamedFormulas in_order_of_use(const NamedFormulas& parameters);

/// Refuses a parameter whose name is taken, or whose formula is none of these variables.
void require_valid(const NamedFormulas& parameters, const Names& variables);

}  // namespace treeten::hjb
