#pragma once

#include <set>

#include "treeten/error.hpp"
#include "treeten/hjb/problem.hpp"

namespace treeten::hjb {

/// The variables of Q: the states, then the actions.
inline Names variable_names(const Model& model) {
  Names names = model.states();
  for (std::string& action : model.actions()) names.push_back(std::move(action));
  return names;
}

inline void require_distinct(const Names& names) {
  std::set<std::string_view> seen;
  for (const std::string& name : names) {
    treeten::detail::require(seen.insert(name).second,
                             "the name '{}' is used twice among the states, actions and shocks",
                             name);
  }
}

inline Names shock_names(const std::vector<Shock>& shocks) {
  Names names;
  for (const Shock& each : shocks)
    names.insert(names.end(), each.names().begin(), each.names().end());
  return names;
}

}  // namespace treeten::hjb
