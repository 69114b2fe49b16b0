#pragma once

#include "treeten/network_operator.hpp"

namespace treeten::detail {

/// The entries of the sum of the terms, with a site of size n * n per variable. The terms must fit.
TreeNetwork sum_of_terms(const Tree& tree, const Shape& sizes, const std::vector<LocalTerm>& terms);

}  // namespace treeten::detail
