#pragma once

#include <map>
#include <string>

#include "formula_graph.hpp"

namespace treeten::hjb {

/// What each name in a formula stands for.
using Scope = std::map<std::string, FormulaGraph::Term, std::less<>>;

/// Adds a formula to the graph. `key` names it in errors.
FormulaGraph::Term parse_formula(std::string_view text, std::string_view key, const Scope& scope,
                                 FormulaGraph& graph);

/// The names in a formula, and perhaps parts of its numbers.
std::vector<std::string_view> words_in(std::string_view text);

/// Refuses a name that formulas could not use.
void require_formula_name(const std::string& name, std::string_view key);

}  // namespace treeten::hjb
