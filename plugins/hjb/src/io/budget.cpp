#include "budget.hpp"

#include <array>

#include <toml++/toml.h>

#include "treeten/support/text.hpp"

namespace treeten::hjb {

BudgetChange budget_change(std::string_view before, std::string_view after) try {
  std::array files{toml::parse(decode_text(before)), toml::parse(after)};
  const auto agree_without = [&](std::initializer_list<std::string_view> keys) {
    for (toml::table& file : files) {
      toml::table* solver = file.insert("solver", toml::table()).first->second.as_table();
      for (const std::string_view key : keys) {
        if (solver != nullptr) solver->erase(key);
      }
    }
    return files[0] == files[1];
  };
  if (agree_without({})) return BudgetChange::none;
  if (agree_without({"passes"})) return BudgetChange::passes;
  return agree_without({"samples", "tolerance"}) ? BudgetChange::effort : BudgetChange::other;
} catch (const toml::parse_error&) {
  return BudgetChange::other;
}

}  // namespace treeten::hjb
