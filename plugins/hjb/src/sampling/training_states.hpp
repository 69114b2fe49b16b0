#pragma once

#include "../common/shards.hpp"
#include "../policy/stage.hpp"
#include "../value/network_value.hpp"

// The training states of a step come from the box, where answers are wanted at every time,
// and from where the policy takes them. Any first rows of them are a fair sample.
namespace treeten::hjb {

/// The rows of the training states that are multiples of this come from the box.
inline constexpr Index box_row_period = 3;

/// Rows this far apart have the same role.
inline constexpr Index role_period = 2 * box_row_period;

/// An explorer has gone where the policy would not. It shows the fit what the search for actions
/// will ask about, and finds out whether a better way lies there.
inline bool is_explorer(Index row) { return row % role_period == role_period - 1; }

/// The rows of the training states that paths have reached: neither the box's nor the explorers'.
Matrix path_states(const Matrix& training);

/// Makes explorers of those rows of the training states, by holding a random action for up to
/// `most_steps`.
void send_explorers(Matrix& training, const Backup& backup, Index most_steps, RandomStream random);

/// States at which answers are wanted at a step: those of the box and of the user's sampler, and
/// at step 0 mostly the problem's starts.
Matrix wanted_states(const Task& task, Index step, Index count, RandomStream& random);

/// Where states go in one step. A path that ends, leaves the model's domain, or runs off further
/// than any fit could follow, begins anew in the box, and has an infinite cost unless it ended.
Paths moved(const Integrator& integrator, const MatrixView& states, const MatrixView& actions,
            RandomStream random);

/// Training states for when no policy of earlier steps exists: the box, and where the policy of
/// this step takes it in one step and in two.
Matrix guessed_states(const Task& task, Index step, const StepPolicy& policy,
                      const Integrator& integrator, Index count, RandomStream random);

/// Paths under the policy of a whole pass, which begin in the box at every time. With no horizon,
/// the stages repeat one, and each step draws on the states of all.
class Rollouts {
 public:
  /// A path that overruns its predicted cost by many times `scale` has failed, and begins anew.
  Rollouts(const std::vector<Stage>& stages, Index samples, double scale,
           const RandomStream& random, const Quadratic* equilibrium = nullptr);

  /// These rows of the training states.
  Matrix at(Index step, Range rows, RandomStream random) const;
  /// With no horizon, how far above the least value the noise keeps paths; infinite unless they
  /// would rest there.
  double resting_height() const { return resting_height_; }

 private:
  /// The states of a step, and the actions taken there.
  struct Visit {
    Matrix states;
    Matrix actions;
  };
  using Visitor = std::function<void(Index step, Visit)>;

  Matrix starts(Index step, Index count, RandomStream& random) const;
  void follow(const std::vector<Stage>& stages, Index count, double scale,
              const RandomStream& random, const Visitor& visitor) const;
  void lay_paths(const std::vector<Stage>& stages, Index count, double scale,
                 const RandomStream& random);
  void pool_parents(RandomStream random);
  void find_home(const Stage::Contents& stage, const Visit& first, const Matrix& ends);

  std::shared_ptr<const Task> task_;
  std::shared_ptr<const Problem> problem_;
  /// Per step.
  std::vector<Integrator> integrators_;
  /// States beside their actions, and each step's rows among them.
  Shards visited_;
  std::vector<std::vector<Index>> parents_;
  /// With no horizon, the state of least value, around which the value may change at any scale.
  Matrix home_;
  double homing_share_ = 0;
  double resting_height_ = HUGE_VAL;
};

}  // namespace treeten::hjb
