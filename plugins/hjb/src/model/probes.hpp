#pragma once

#include <map>
#include <string>

#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

/// Per function of a model, a random sum of its values at fixed points, and the sum of their sizes.
/// They recognise a model that is code, and so has no text to compare. Runs store them, so the
/// points must never change.
using Probes = std::map<std::string, std::pair<double, double>>;

Probes probes_of(const Problem& problem);
/// The functions that differ by more than rounding.
Names changed_functions(const Probes& before, const Probes& now);

}  // namespace treeten::hjb
