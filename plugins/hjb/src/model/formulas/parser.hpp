#pragma once

#include <map>
#include <string>

#include "formula_graph.hpp"

namespace treeten::hjb {

/// What a name in a formula stands for.
struct Meaning {
  FormulaGraph::Term term = {};
  /// Such as "an action", if this formula may not use it.
  std::string_view barred_as = {};
};
using Scope = std::map<std::string, Meaning, std::less<>>;

/// pi, e and inf.
Scope built_in_constants();

/// Adds a formula to the graph. `key` names it in errors.
FormulaGraph::Term parse_formula(std::string_view text, std::string_view key, const Scope& scope,
                                 FormulaGraph& graph);

/// Adds formulas that are joined by <=, >= or ==. Each result is 0 or less where they hold.
std::vector<FormulaGraph::Term> parse_constraint(std::string_view text, std::string_view key,
                                                 const Scope& scope, FormulaGraph& graph);

/// The name that a text begins with, or the digits and letters of a number.
std::string_view leading_word(std::string_view text);

/// The names in a formula, and perhaps parts of its numbers.
std::vector<std::string_view> words_in(std::string_view text);

/// Refuses a name that formulas could not use.
void require_formula_name(const std::string& name, std::string_view key);

}  // namespace treeten::hjb
