#pragma once

#include <memory>
#include <vector>

#include "treeten/basis.hpp"
#include "treeten/tree.hpp"

namespace treeten::hjb {

/// Dynamics and costs: dX = drift dt + diffusion dW, with one Brownian motion per state. Each
/// method gets a batch with a row per state and action, and fills a row of `out` for each.
/// The methods are called from several threads at once.
class Model {
 public:
  virtual ~Model() = default;

  virtual Names states() const = 0;
  virtual Names actions() const = 0;

  virtual void drift(double time, const MatrixView& x, const MatrixView& a,
                     MatrixSlot out) const = 0;
  virtual void running_cost(double time, const MatrixView& x, const MatrixView& a,
                            VectorSlot out) const = 0;
  virtual void terminal_cost(const MatrixView& x, VectorSlot out) const = 0;

  /// A model with noise of its own, in Ito's sense, overrides both; the problem's beta is then
  /// unused.
  virtual bool has_diffusion() const { return false; }
  virtual void diffusion(double /*time*/, const MatrixView& /*x*/, const MatrixView& /*a*/,
                         MatrixSlot out) const {
    out.setZero();
  }

  /// A tree over the states that keeps coupled ones close.
  virtual Tree tree() const { return Tree::binary(states()); }
  /// Batches are sized for the cache. A model with a high cost per call may ask for more rows.
  virtual Index wanted_rows() const { return 1; }
};

/// One interval for all components, or one for each.
using Box = std::vector<Interval>;

/// Minimise the expected running cost up to the horizon plus the terminal cost there, over actions
/// that are held constant during each of `steps` equal steps.
struct Problem {
  static constexpr Index max_steps = 100'000;
  static constexpr Index max_states = 100'000;

  std::shared_ptr<const Model> model;
  double horizon = 1;
  Index steps = 10;
  /// The noise is sqrt(2 / beta) dW. Infinity means none.
  double beta = 1;
  /// Where answers are wanted; paths may leave it.
  Box state_box;
  /// Hard bounds.
  Box action_box;

  double step_length() const { return horizon / static_cast<double>(steps); }
  double time_of(Index step) const {
    return horizon * static_cast<double>(step) / static_cast<double>(steps);
  }
  Interval times_of(Index step) const { return {time_of(step), time_of(step + 1)}; }
};

/// The problem with one interval per component in each box. An invalid field is an error.
Problem validated(Problem problem);

}  // namespace treeten::hjb
