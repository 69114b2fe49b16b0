#include "formula_graph.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace treeten::hjb {

using Term = FormulaGraph::Term;

FormulaGraph::FormulaGraph(Index variable_count)
    : nodes_(first_variable + variable_count, {.varies = true}),
      first_computed_(first_variable + variable_count) {
  nodes_[one].varies = nodes_[time].varies = false;
}

Index FormulaGraph::add(const Operation* operation, std::vector<Term> terms) {
  std::vector<std::uint64_t> key;
  bool varies = false;
  for (const Term& term : terms) {
    key.insert(key.end(),
               {static_cast<std::uint64_t>(term.node), std::bit_cast<std::uint64_t>(term.factor)});
    varies = varies || nodes_[term.node].varies;
  }
  const auto [place, is_new] = known_.try_emplace({operation, std::move(key)}, std::ssize(nodes_));
  if (is_new) nodes_.push_back({operation, std::move(terms), varies});
  return place->second;
}

Term FormulaGraph::without_factor(Term term) {
  return term.factor == 1 ? term : Term{add(nullptr, {term})};
}

Term FormulaGraph::sum(std::vector<Term> terms) {
  if (terms.size() == 1) return terms.front();
  double total = 0;
  for (const Term& term : terms) {
    if (!term.constant()) return {add(nullptr, std::move(terms))};
    total += term.factor;
  }
  return {one, total};
}

Term FormulaGraph::product(Term a, Term b) {
  const auto [first, second] = std::minmax(a.node, b.node);
  return {first == one ? second : apply("*", {first}, {second}).node, a.factor * b.factor};
}

Term FormulaGraph::quotient(Term a, Term b) {
  // What depends on the time alone is divided exactly, as it may be compared with a step's time.
  if (b.constant() && nodes_[a.node].varies) return {a.node, a.factor / b.factor};
  return apply("/", a, b);
}

Term FormulaGraph::power(Term base, Term exponent) {
  constexpr double largest_multiplied = 16;
  const double count = exponent.constant().value_or(0);
  if (count == 0.5) return apply("sqrt", base, base);
  if (base.constant() || count == 0 || std::abs(count) > largest_multiplied ||
      count != std::floor(count))
    return apply("^", base, exponent);
  if (count < 0) return quotient({}, power(base, {one, -count}));
  if (count == 1) return base;
  const double half = std::floor(count / 2);
  return product(power(base, {one, half}), power(base, {one, count - half}));
}

Term FormulaGraph::apply(std::string_view name, Term a, Term b) {
  const Operation* operation = find_operation(name);
  if (!a.constant() || !b.constant())
    return {add(operation, {without_factor(a), without_factor(b)})};
  Term result;
  operation->apply(&a.factor, &b.factor, &result.factor, 1);
  return result;
}

}  // namespace treeten::hjb
