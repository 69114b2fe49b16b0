#pragma once

#include <string>

#include "treeten/tree.hpp"

namespace treeten::hjb {

/// Probabilities may miss the sum 1 by this much, as thirds that are typed to five digits do.
inline constexpr double probability_rounding = 1e-4;

/// Numbers that are drawn anew after each action, or at each jump.
class Shock {
 public:
  static constexpr double max_poisson_mean = 1e8;

  static Shock normal(std::string name, double mean, double deviation);
  static Shock uniform(std::string name, double low, double high);
  /// Each tail is cut where its probability is 1e-7.
  static Shock poisson(std::string name, double mean);
  static Shock finite(std::string name, const Vector& values, const Vector& probabilities);
  /// Each row is an equally likely joint draw of the named columns.
  static Shock table(Names names, const Matrix& rows);

  const Names& names() const { return names_; }
  bool is_normal() const { return kind_ == Kind::normal; }
  /// Of each outcome, in ascending order of the outcomes. Empty unless they are finitely many.
  const Vector& probabilities() const { return probabilities_; }

  /// Per name, the mean of the values and that of their squares.
  Matrix moments() const;

  /// Fills a row with the outcome whose quantile is that of each standard normal variate.
  void outcomes(const VectorView& normals, MatrixSlot out) const;

  bool operator==(const Shock& other) const;

 private:
  enum class Kind { normal, uniform, finite };

  Shock(Kind kind, Names names, Matrix values, const Vector& probabilities = {});

  Kind kind_;
  Names names_;
  /// A row per outcome; or an offset and a factor.
  Matrix values_;
  Vector probabilities_;
  Vector cumulated_;
};

/// A state that moves by itself among a few values. Give one of the two matrices, which have a row
/// per present value and a column per next value.
struct Chain {
  std::string name;
  Vector values;
  /// The probabilities of one move at the end of each step.
  Matrix transitions = {};
  /// In continuous time. The diagonal may be zero, or minus the sum of the rest of its row.
  Matrix rates = {};

  bool operator==(const Chain& other) const;
};

}  // namespace treeten::hjb
