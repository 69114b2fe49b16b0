#include <algorithm>
#include <sstream>

#include "treeten/detail/user_files.hpp"
#include "treeten/hjb/run_folder.hpp"
#include "treeten/hjb/simulation.hpp"
#include "treeten/support/files.hpp"
#include "treeten/table.hpp"

#include "../src/io/run_files.hpp"
#include "../src/policy/stage.hpp"
#include "commands.hpp"

namespace treeten::hjb {
namespace {

constexpr Index default_total_paths = 4000;
constexpr Index least_paths_per_state = 4;
constexpr Index most_test_states = 1000;

class SimulateCommand final : public Command {
 public:
  std::vector<Parameter> parameters() override {
    return {{"RUN", &run_, "The run folder", Parameter::Presence::required},
            {"--states", &states_,
             "A table of states to start from; each gets a row. Default: one row, the mean over "
             "test states"},
            {"--paths", &paths_,
             "Paths from each given state (default 200), or from all test states together (up to "
             "4000)"},
            {"-o,--output", &output_,
             "Also write as many whole paths to this CSV file: time, states, actions and cost"}};
  }

  void run(const CommandContext& context) override {
    treeten::detail::require(paths_.value_or(1) >= 1, "--paths is {}; it must be at least 1",
                             paths_.value_or(1));
    const Solution solution = opened(run_, context).solution;
    std::vector<std::filesystem::path> inputs = files_of_run(run_);
    if (states_) inputs.push_back(*states_);
    if (output_) treeten::detail::require_writable(*output_, inputs);
    const Problem& problem = solution.problem();
    SimulationOptions options{.seed = context.seed.value_or(default_seed),
                              .progress = context.progress};
    const Matrix starts = starts_for(solution, options);
    Simulation result = simulate(solution, starts, options);
    if (!problem.has_horizon() && !result.policy_cost.means.allFinite())
      context.warn(
          "the policy's costs do not fade on these paths, so their sum is given as infinite");
    if (!states_) result = result.averaged();
    if (output_) {
      const Table paths = whole_paths(solution, starts, options);
      std::ostringstream text;
      write_csv(text, paths.columns, paths.values);
      write_file_atomically(*output_, text.view());
    }
    Matrix table(result.predicted_values.size(), 5);
    table << result.policy_cost.means, result.policy_cost.errors, result.predicted_values,
        result.idle_cost.means, result.idle_cost.errors;
    write_csv(context.out,
              {"policy_cost", "standard_error", "predicted_value", "no_control_cost",
               "no_control_standard_error"},
              table);
  }

 private:
  /// Also sets the number of paths from each.
  Matrix starts_for(const Solution& solution, SimulationOptions& options) const {
    const Problem& problem = solution.problem();
    if (states_) {
      options.paths = paths_.value_or(options.paths);
      return read_columns(*states_, problem.model->states());
    }
    const Index total =
        paths_.value_or(default_total_paths / solution.stages().front().contents().policy->work());
    const Index count = std::clamp<Index>(total / least_paths_per_state, 1, most_test_states);
    options.paths = total / count;
    return test_states(problem, count, options.seed);
  }

  std::filesystem::path run_;
  std::optional<std::filesystem::path> states_;
  std::optional<Index> paths_;
  std::optional<std::filesystem::path> output_;
};

}  // namespace

void add_simulate_command(Registry& registry) {
  registry.add_command<SimulateCommand>(
      "hjb simulate", "Estimate the policy's cost, beside the predicted value and no control");
}

}  // namespace treeten::hjb
