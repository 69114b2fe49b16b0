#pragma once

#include <string_view>

namespace treeten::hjb {

/// How two problem files differ: in the solver's `passes` alone, also in its `samples` or
/// `tolerance`, or in anything else.
enum class BudgetChange { none, passes, effort, other };

BudgetChange budget_change(std::string_view before, std::string_view after);

}  // namespace treeten::hjb
