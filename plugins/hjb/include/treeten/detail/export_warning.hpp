#pragma once

#include <optional>
#include <string>

#include "treeten/regression.hpp"

namespace treeten::detail {

/// What to tell the user of a result of hjb::fit_q or hjb::fit_v, if it is poor.
std::optional<std::string> export_warning(const RegressionSummary& summary,
                                          std::string_view remedy = "evaluate the solution itself");

}  // namespace treeten::detail
