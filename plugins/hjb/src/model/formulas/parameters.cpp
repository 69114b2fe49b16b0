#include "parameters.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "treeten/error.hpp"

#include "parser.hpp"

namespace treeten::hjb {

std::vector<UsedParameter> parameters_used(const std::vector<FormulaText>& texts,
                                           const NamedFormulas& parameters) {
  if (parameters.empty()) return {};
  std::map<std::string_view, std::string_view> users;
  const auto note = [&](std::string_view text, std::string_view key) {
    for (const std::string_view word : words_in(text)) users.try_emplace(word, key);
  };
  for (const auto& [text, key] : texts) note(text, key);
  std::vector<UsedParameter> used;
  for (auto each = parameters.rbegin(); each != parameters.rend(); ++each) {
    const auto found = users.find(each->first);
    if (found == users.end()) continue;
    const std::string_view user = found->second;
    used.push_back(
        {each->first, each->second, user.empty() ? "" : fmt::format(", which {} uses", user)});
    note(each->second, user);
  }
  std::ranges::reverse(used);
  return used;
}

NamedFormulas in_order_of_use(const NamedFormulas& parameters) {
  std::map<std::string_view, std::vector<std::size_t>> users;
  for (const auto& [name, text] : parameters) users[name];
  std::vector<Index> waiting(parameters.size());
  std::vector<std::size_t> ready;
  for (std::size_t i = 0; i < parameters.size(); ++i) {
    for (const std::string_view word : words_in(parameters[i].second)) {
      if (!users.contains(word)) continue;
      users[word].push_back(i);
      ++waiting[i];
    }
    if (waiting[i] == 0) ready.push_back(i);
  }
  NamedFormulas ordered;
  while (ordered.size() < ready.size()) {
    ordered.push_back(parameters[ready[ordered.size()]]);
    for (const std::size_t user : users.at(ordered.back().first)) {
      if (--waiting[user] == 0) ready.push_back(user);
    }
  }
  for (std::size_t i = 0; i < parameters.size(); ++i) {
    treeten::detail::require(
        waiting[i] == 0, "the parameter '{}' rests on a circle of parameters that use each other",
        parameters[i].first);
  }
  return ordered;
}

void require_valid(const NamedFormulas& parameters, const Names& variables) {
  std::set<std::string_view> taken(variables.begin(), variables.end());
  std::vector<FormulaText> all;
  for (const auto& [name, text] : parameters) {
    require_formula_name(name, "[parameters]");
    treeten::detail::require(taken.insert(name).second,
                             "[parameters] has the name '{}', which a state, an action, a shock or "
                             "a parameter has already",
                             name);
    all.push_back({name, {}});
  }
  const Formulas parsed(all, variables, {parameters});
}

}  // namespace treeten::hjb
