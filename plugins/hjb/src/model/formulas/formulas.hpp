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

/// Formulas in the same variables, evaluated together on many rows at a time. The variables are the
/// columns of `first` and then those of `second`; besides them, formulas may use t, pi, e, inf
/// and the parameters.
class Formulas {
 public:
  Formulas(const std::vector<FormulaText>& texts, const Names& variables,
           const NamedFormulas& parameters);
  /// The product of a matrix of formulas, row after row, with `columns` more variables at the end.
  static Formulas times_vector(const std::vector<FormulaText>& entries, Index columns,
                               Names variables, const NamedFormulas& parameters);

  Index size() const { return std::ssize(results_); }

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
