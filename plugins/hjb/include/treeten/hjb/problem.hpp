#pragma once

#include <cmath>
#include <memory>
#include <vector>

#include "treeten/basis.hpp"
#include "treeten/hjb/shocks.hpp"
#include "treeten/tree.hpp"

namespace treeten::hjb {

class Jumps;
class Transition;

/// Dynamics and costs: dX = drift dt + noise. Each method gets a batch with a row per state and
/// action, and fills a row of `out` for each. The methods are called from several threads at once.
class Model {
 public:
  virtual ~Model() = default;

  virtual Names states() const = 0;
  virtual Names actions() const = 0;

  virtual void drift(double time, const MatrixView& x, const MatrixView& a,
                     MatrixSlot out) const = 0;
  virtual void running_cost(double time, const MatrixView& x, const MatrixView& a,
                            VectorSlot out) const = 0;
  virtual void terminal_cost(const MatrixView& /*x*/, VectorSlot out) const { out.setZero(); }

  /// A model with noise of its own, in Ito's sense and with one Brownian motion per state,
  /// overrides both; the problem's beta is then unused.
  virtual bool has_diffusion() const { return false; }
  virtual void diffusion(double /*time*/, const MatrixView& /*x*/, const MatrixView& /*a*/,
                         MatrixSlot out) const {
    out.setZero();
  }

  /// A model with a noise matrix overrides these two instead: the number of its columns, and its
  /// product with each row of `increments`, which has a column per Brownian motion.
  virtual Index brownian_motions() const { return 0; }
  virtual void apply_noise(double /*time*/, const MatrixView& /*x*/, const MatrixView& /*a*/,
                           const MatrixView& /*increments*/, MatrixSlot out) const {
    out.setZero();
  }

  /// A path ends, and pays the stop cost, at the first instant at which the level is 0 or more.
  /// The level should pass through zero with a slope, like a signed distance.
  virtual bool has_stop() const { return false; }
  virtual void stop_level(double /*time*/, const MatrixView& /*x*/, VectorSlot out) const {
    out.setConstant(-1);
  }
  virtual void stop_cost(double /*time*/, const MatrixView& /*x*/, VectorSlot out) const {
    out.setZero();
  }

  /// Bounds on the actions of a step that begins at these states, besides the problem's own. `low`
  /// and `high` come filled with infinities.
  virtual bool has_action_limits() const { return false; }
  virtual void action_limits(double /*time*/, const MatrixView& /*x*/, MatrixSlot /*low*/,
                             MatrixSlot /*high*/) const {}

  /// Joint limits on the actions of a step: each column must be 0 or less.
  virtual Index constraint_count() const { return 0; }
  virtual void constraints(double /*time*/, const MatrixView& /*x*/, const MatrixView& /*a*/,
                           MatrixSlot /*out*/) const {}

  /// At the start of each step, a path may be ended by choice at this cost. The model then needs no
  /// action, and solutions have a last one, "exercise", which is 0 or 1.
  virtual bool has_exercise() const { return false; }
  virtual void exercise_cost(double /*time*/, const MatrixView& /*x*/, VectorSlot out) const {
    out.setZero();
  }

  /// Both are in transition.hpp. A transition makes the time discrete, and takes the place of the
  /// drift, the noise and the running cost.
  virtual const Transition* transition() const { return nullptr; }
  virtual const Jumps* jumps() const { return nullptr; }

  /// If the states are a field, the sides of its row-major lattice. The report then draws it.
  virtual std::vector<Index> field_shape() const { return {}; }
  /// A tree over the states that keeps coupled ones close.
  virtual Tree tree() const { return Tree::binary(states()); }
  /// Batches are sized for the cache. A model with a high cost per call may ask for more rows.
  virtual Index wanted_rows() const { return 1; }
};

/// One interval for all components, or one for each.
using Box = std::vector<Interval>;

/// What a state does at the ends of its interval in the state box.
enum class Ends { open, periodic, reflecting };

/// Minimise the expected running cost up to the horizon plus the terminal cost there, over actions
/// that are held constant during each of `steps` equal steps.
struct Problem {
  static constexpr Index max_steps = 100'000;
  static constexpr Index max_states = 100'000;

  std::shared_ptr<const Model> model;
  /// With infinity there is one value and one policy for all times, and `step` replaces `steps`.
  double horizon = 1;
  Index steps = 10;
  /// The noise is sqrt(2 / beta) dW. Infinity means none.
  double beta = 1;
  /// Where answers are wanted; paths may leave it.
  Box state_box;
  /// Hard bounds, which may be infinite. Empty for unbounded actions.
  Box action_box;

  /// How long an action is held where there is no horizon.
  double step = 0;
  /// A cost that comes s later counts exp(-discount s) times.
  double discount = 0;
  /// The costs are rewards, and so are v and Q.
  bool maximize = false;
  /// One per state. Empty if all are open.
  std::vector<Ends> boundaries = {};
  /// A finite set for all actions, or one for each, in place of `action_box`.
  std::vector<std::vector<double>> action_values = {};
  /// Where paths begin at time 0, as rows or as a smaller box. The check judges there, and the
  /// samples follow. With neither, that is the state box.
  Matrix start_states = {};
  Box start_box = {};

  /// For the model's transition or jumps.
  std::vector<Shock> shocks = {};
  /// They are the model's last states, and need no interval in the boxes.
  std::vector<Chain> chains = {};
  /// The positions of the states and actions that are whole numbers.
  std::vector<Index> whole_states = {};
  std::vector<Index> whole_actions = {};
  /// In discrete time, what a cost counts one step later. There, the time counts the steps.
  double discount_factor = 1;
  /// With no horizon, minimise the mean cost per unit of time. v is then relative to that mean.
  bool average = false;

  bool has_starts() const { return start_states.rows() > 0 || !start_box.empty(); }
  bool has_horizon() const { return std::isfinite(horizon); }
  double step_length() const { return has_horizon() ? horizon / static_cast<double>(steps) : step; }
  double time_of(Index index) const {
    const auto count = static_cast<double>(index);
    return has_horizon() ? horizon * count / static_cast<double>(steps) : count * step;
  }
  Interval times_of(Index index) const { return {time_of(index), time_of(index + 1)}; }
};

/// The problem with one interval per component in each box, and with one step if it has no horizon.
/// An invalid field is an error.
Problem validated(Problem problem);

}  // namespace treeten::hjb
