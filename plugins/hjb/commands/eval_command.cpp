#include "treeten/hjb/run_folder.hpp"
#include "treeten/table.hpp"

#include "../src/common/boxes.hpp"
#include "../src/model/allowed_actions.hpp"
#include "../src/model/discrete_states.hpp"
#include "../src/model/exercise.hpp"
#include "commands.hpp"

namespace treeten::hjb {
namespace {

/// Paths that stray a little outside the covered region are common, and still well served.
constexpr double far_reach = 1.25;

class EvalCommand final : public Command {
 public:
  std::vector<Parameter> parameters() override {
    return {
        {"RUN", &run_, "The run folder", Parameter::Presence::required},
        {"--time", &given_time_, "A time from 0 to the horizon; not needed if there is none"},
        {"--states", &states_, "A table with a state per row", Parameter::Presence::required},
        {"--actions", &actions_, "A table with an action per state: print Q instead"},
        {"--gradient", &gradient_, "Also print the gradient of the value"},
        {"--solve", &solve_, "Between steps, solve for Q at that time instead of interpolating"}};
  }

  void run(const CommandContext& context) override {
    treeten::detail::require(!(actions_ && gradient_),
                             "--gradient is that of the value, so it cannot go with --actions");
    auto [solution, options, warnings] = opened(run_, context);
    treeten::detail::require(given_time_ || !solution.problem().has_horizon(),
                             "--time is required, as the problem has a horizon");
    const double time = given_time_.value_or(0);
    const Matrix states = read_columns(states_, solution.problem().model->states());
    warn_of_walls(context, solution.problem(), states);
    const Matrix actions = actions_ ? read_actions(context, solution, time, states) : Matrix();
    warn_of_far_states(context, solution.reach(time, states));

    std::optional<Stage> solved;
    if (solve_ && solution.moment_of(time).share < 1) {
      options.progress = context.progress;
      solved = solve_between_steps(solution, time, options);
    }
    if (actions_) {
      write_csv(context.out, {"q"},
                solved ? solved->q(states, actions) : solution.q(time, states, actions));
      return;
    }
    const Model& model = *solution.problem().model;
    const Decision decision = solved ? solved->decide(states) : solution.decide(time, states);
    Names columns = model.actions();
    columns.insert(columns.begin(), "value");
    Matrix table = side_by_side(decision.values, decision.actions);
    if (gradient_) {
      for (const std::string& state : model.states()) columns.push_back("dvalue/d" + state);
      table = side_by_side(
          table, solved ? solved->value_gradient(states) : solution.value_gradient(time, states));
    }
    write_csv(context.out, columns, table);
  }

 private:
  Matrix read_actions(const CommandContext& context, const Solution& solution, double time,
                      const Matrix& states) const {
    const Problem& problem = solution.problem();
    const Index rows = states.rows();
    Matrix actions = read_columns(*actions_, problem.model->actions());
    treeten::detail::require(actions.rows() == rows,
                             "{} has {} rows but {} has {}; give one action per state",
                             actions_->string(), actions.rows(), states_.string(), rows);
    const Matrix allowed =
        nearest_allowed(problem, problem.time_of(solution.moment_of(time).step), states, actions);
    const bool is_box = !has_discrete_actions(problem) && !has_moving_limits(problem);
    for (Index i = 0; i < held_actions(problem, actions).cols(); ++i) {
      const auto [low, high] = problem.action_box[i];
      const Index outside = (actions.col(i).array() != allowed.col(i).array()).count();
      if (outside == 0) continue;
      context.warn(fmt::format("{} of {} rows have '{}' outside {}, where Q is extrapolated",
                               outside, rows, problem.model->actions()[i],
                               is_box ? fmt::format("[{}, {}]", low, high) : "what is allowed"));
    }
    return actions;
  }

  static void warn_of_walls(const CommandContext& context, const Problem& problem,
                            const Matrix& states) {
    for (Index i = 0; i < std::ssize(problem.boundaries); ++i) {
      const auto [low, high] = problem.state_box[i];
      const Index past = (states.col(i).array() < low || states.col(i).array() > high).count();
      if (past == 0 || problem.boundaries[i] != Ends::reflecting) continue;
      context.warn(
          fmt::format("{} of {} rows have '{}' past a wall of [{}, {}], and count as on it", past,
                      states.rows(), problem.model->states()[i], low, high));
    }
  }

  static void warn_of_far_states(const CommandContext& context, const Vector& reach) {
    Index worst = 0;
    if (reach.maxCoeff(&worst) <= far_reach) return;
    context.warn(
        fmt::format("{} of {} states are far from any that the solver trained on (row {} is {:.3g} "
                    "times as far out); "
                    "widen state_box and solve again to trust their results",
                    (reach.array() > far_reach).count(), reach.size(), worst + 1, reach[worst]));
  }

  std::filesystem::path run_;
  std::optional<double> given_time_;
  std::filesystem::path states_;
  std::optional<std::filesystem::path> actions_;
  bool gradient_ = false;
  bool solve_ = false;
};

}  // namespace

void add_eval_command(Registry& registry) {
  registry.add_command<EvalCommand>("hjb eval",
                                    "Print the value and best action, or Q, at given states");
}

}  // namespace treeten::hjb
