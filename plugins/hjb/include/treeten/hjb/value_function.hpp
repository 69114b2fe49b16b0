#pragma once

#include <map>
#include <memory>
#include <string>

#include "treeten/hjb/problem.hpp"
#include "treeten/plugin.hpp"
#include "treeten/random.hpp"
#include "treeten/tree_function.hpp"

namespace treeten::hjb {

/// What a run folder keeps of a value. Names are of lower-case letters and underscores, and all
/// numbers must be finite.
struct ValueRecord {
  std::map<std::string, Array> arrays;
  std::map<std::string, TreeFunction> functions;

  void set(const std::string& name, const MatrixView& numbers);
  /// The array as a matrix of so many rows. One that is missing or does not fit is an InputError.
  Matrix matrix(const std::string& name, Index rows) const;
  Vector vector(const std::string& name, Index size) const;
};

/// The cost to go from each state at one time. The search for actions is drawn to any value that is
/// too low, so it should rise far from its data. It is called from several threads at once.
class ValueFunction {
 public:
  virtual ~ValueFunction() = default;

  /// `gradient`, unless null, gets a row per state.
  virtual Vector evaluate(const MatrixView& states, Matrix* gradient) const = 0;
  Vector operator()(const MatrixView& states) const { return evaluate(states, nullptr); }

  /// In a few words, such as "a table of 33 x 17 knots".
  virtual std::string description() const { return "a function"; }
  /// Empty for a value that is never stored.
  virtual ValueRecord record() const { return {}; }
  /// A function like this one, without the kinks and ripples that a fit may leave; else null. It
  /// serves as a control variate.
  virtual std::shared_ptr<const ValueFunction> smooth_part() const { return nullptr; }
};

using ValuePointer = std::shared_ptr<const ValueFunction>;

/// What one step's value is fitted to. The labels are costs, also in a problem that maximises, and
/// may be noisy.
struct ValueLabels {
  double time = 0;
  Matrix states;
  Vector values;
  Vector weights;
  /// At the first states.
  Matrix gradients;
};

/// A way to represent v. The solver holds some labels back, and judges each fit on those.
class Approximator {
 public:
  virtual ~Approximator() = default;

  /// For one seed to give one result, all random numbers must come from `random`.
  virtual ValuePointer fit(const ValueLabels& labels, RandomStream random) const = 0;
  /// Rebuilds a value from its record.
  virtual ValuePointer load(const ValueRecord& record, Index states) const = 0;
};

/// Makes it a choice of the key `approximator` in [solver].
void add_approximator(Registry& registry, std::string name, std::string summary,
                      std::shared_ptr<const Approximator> approximator);

}  // namespace treeten::hjb
