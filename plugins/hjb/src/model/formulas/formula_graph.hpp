#pragma once

#include <compare>
#include <map>
#include <optional>
#include <vector>

#include "operations.hpp"

namespace treeten::hjb {

/// Formulas as a list of nodes, each of which follows its arguments. A part that several formulas
/// share is listed once.
class FormulaGraph {
 public:
  /// The nodes that every graph begins with. The variables follow them.
  static constexpr Index one = 0;
  static constexpr Index time = 1;
  static constexpr Index first_variable = 2;

  /// A multiple of a node.
  struct Term {
    Index node = one;
    double factor = 1;

    std::optional<double> constant() const {
      return node == one ? std::optional(factor) : std::nullopt;
    }
  };
  /// An operation on nodes or, without one, a sum of terms.
  struct Node {
    const Operation* operation = nullptr;
    std::vector<Term> terms;
    /// Whether any variable enters it.
    bool varies = false;
  };

  explicit FormulaGraph(Index variable_count);

  const std::vector<Node>& nodes() const { return nodes_; }
  Index first_computed() const { return first_computed_; }

  Term sum(std::vector<Term> terms);
  Term product(Term a, Term b);
  Term quotient(Term a, Term b);
  Term power(Term base, Term exponent);
  Term apply(std::string_view name, Term a, Term b);

 private:
  Index add(const Operation* operation, std::vector<Term> terms);
  Term without_factor(Term term);

  std::vector<Node> nodes_;
  Index first_computed_;
  std::map<std::pair<const Operation*, std::vector<std::uint64_t>>, Index> known_;
};

}  // namespace treeten::hjb
