#pragma once

#include <map>
#include <string>

#include "treeten/detail/problem_text.hpp"

namespace treeten::testing {

using Keys = std::map<std::string, std::string>;

/// The text of a problem with one state and no noise, unless the keys say otherwise.
inline std::string problem_text(Keys keys) {
  keys.merge(Keys{{"model", "'expressions'"},
                  {"states", "['x']"},
                  {"actions", "['u']"},
                  {"horizon", "1"},
                  {"steps", "2"},
                  {"beta", "inf"},
                  {"state_box", "[-1, 1]"},
                  {"drift", "['u']"},
                  {"running_cost", "'u^2'"},
                  {"terminal_cost", "'0'"}});
  std::string text = "[problem]\n";
  for (const auto& [key, value] : keys) text += fmt::format("{} = {}\n", key, value);
  return text;
}

inline hjb::ProblemFile problem_file(const Keys& keys, std::string_view solver_keys = {}) {
  return detail::parse_problem_text(problem_text(keys), solver_keys, hjb::built_in_models());
}

inline hjb::Solution solved(const Keys& keys, std::string_view solver_keys = {}) {
  const hjb::ProblemFile file = problem_file(keys, solver_keys);
  return hjb::solve(file.problem, file.options);
}

}  // namespace treeten::testing
