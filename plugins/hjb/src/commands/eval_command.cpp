#include "treeten/hjb/run_folder.hpp"
#include "treeten/table.hpp"

#include "../boxes.hpp"
#include "commands.hpp"

namespace treeten::hjb {
namespace {

class EvalCommand final : public Command {
 public:
  std::vector<Parameter> parameters() override {
    return {{"RUN", &run_, "The run folder", Parameter::Presence::required},
            {"--time", &time_, "A time from 0 to the horizon", Parameter::Presence::required},
            {"--states", &states_, "A table with a state per row", Parameter::Presence::required},
            {"--actions", &actions_, "A table with an action per state: print Q instead"},
            {"--gradient", &gradient_, "Also print the gradient of the value"}};
  }

  void run(const CommandContext& context) override {
    treeten::detail::require(!(actions_ && gradient_),
                             "--gradient is that of the value, so it cannot go with --actions");
    const Solution solution = load_run(run_, context.registry);
    const Matrix states = read_table(states_).select(solution.problem().model->states());
    if (actions_) {
      print_q(context, solution, states);
    } else {
      print_decisions(context, solution, states);
    }
  }

 private:
  void print_q(const CommandContext& context, const Solution& solution,
               const Matrix& states) const {
    const Problem& problem = solution.problem();
    const Matrix actions = read_table(*actions_).select(problem.model->actions());
    treeten::detail::require(actions.rows() == states.rows(),
                             "{} has {} rows but {} has {}; give one action per state",
                             actions_->string(), actions.rows(), states_.string(), states.rows());
    for (Index i = 0; i < actions.cols(); ++i) {
      const auto [low, high] = problem.action_box[i];
      const Index outside = (actions.col(i).array() < low || actions.col(i).array() > high).count();
      if (outside == 0) continue;
      context.warn(fmt::format("{} rows have '{}' outside [{}, {}], where Q is extrapolated",
                               outside, problem.model->actions()[i], low, high));
    }
    write_csv(context.out, {"q"}, solution.q(time_, states, actions));
  }

  void print_decisions(const CommandContext& context, const Solution& solution,
                       const Matrix& states) const {
    const Model& model = *solution.problem().model;
    const Decision decision = solution.decide(time_, states);
    Names columns = model.actions();
    columns.insert(columns.begin(), "value");
    Matrix table = side_by_side(decision.values, decision.actions);
    if (gradient_) {
      for (const std::string& state : model.states()) columns.push_back("dvalue/d" + state);
      table = side_by_side(table, solution.value_gradient(time_, states));
    }
    write_csv(context.out, columns, table);
  }

  std::filesystem::path run_;
  double time_ = 0;
  std::filesystem::path states_;
  std::optional<std::filesystem::path> actions_;
  bool gradient_ = false;
};

}  // namespace

void add_eval_command(Registry& registry) {
  registry.add_command<EvalCommand>("hjb eval",
                                    "Print the value and best action, or Q, at given states");
}

}  // namespace treeten::hjb
