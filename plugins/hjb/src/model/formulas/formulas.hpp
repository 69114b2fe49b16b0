#pragma once

#include <string>
#include <vector>

#include "treeten/hjb/models.hpp"

#include "formula_graph.hpp"

namespace treeten::hjb {

/// A formula, and what errors call it.
struct FormulaText {
  std::string text;
  std::string key;
};

/// All that a problem's formulas may name. A name that one of them may not use is told so.
struct Vocabulary {
  NamedFormulas parameters;
  Names states = {};
  Names actions = {};
  Names shocks = {};

  Names states_and_actions() const;
  /// Those, and then the shocks.
  Names variables() const;
};

/// Formulas in the same variables, evaluated together on many rows at a time. The variables are the
/// columns of `first` and then those of `second`; besides them, formulas may use t, pi, e, inf
/// and the parameters.
class Formulas {
 public:
  /// A constraint gives a column for each of its comparisons, which is 0 or less where that holds.
  enum class Form { value, constraint };

  Formulas(const std::vector<FormulaText>& texts, const Names& variables,
           const Vocabulary& vocabulary, Form form = Form::value);
  /// The product of a matrix of formulas, row after row, with `columns` more variables at the end.
  static Formulas times_vector(const std::vector<FormulaText>& entries, Index columns,
                               Names variables, const Vocabulary& vocabulary);

  Index size() const { return std::ssize(results_); }

  /// Whether any of so many variables from `first` on enters a formula.
  bool uses(Index first, Index count) const;

  /// Fills a column per formula.
  void evaluate(double time, const MatrixView& first, const MatrixView& second,
                MatrixSlot out) const;
  /// Adds the gradient of the sum of the formulas, each times its column of weights.
  void pull_back(double time, const MatrixView& first, const MatrixView& second,
                 const MatrixView& weights, MatrixSlot by_first, MatrixSlot by_second) const;

 private:
  FormulaGraph graph_;
  std::vector<FormulaGraph::Term> results_;
};

/// The texts of a key that has one for each of the `components`, which are `what`.
std::vector<FormulaText> one_for_each(const Names& texts, std::string_view key,
                                      const Names& components, std::string_view what);

}  // namespace treeten::hjb
