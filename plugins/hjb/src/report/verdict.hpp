#pragma once

#include <string>

#include "treeten/hjb/check.hpp"

namespace treeten::hjb {

/// In HTML and plain words: whether the solution can be trusted, and what its policy achieves.
std::string verdict_of(const Problem& problem, const Check& check);

/// The problem in a few sentences of plain text.
std::string description_of(const Problem& problem);

}  // namespace treeten::hjb
