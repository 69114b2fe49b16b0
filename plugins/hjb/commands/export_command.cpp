#include <ostream>

#include "treeten/detail/export_warning.hpp"
#include "treeten/detail/user_files.hpp"
#include "treeten/hjb/run_folder.hpp"
#include "treeten/model_file.hpp"

#include "../src/io/run_files.hpp"
#include "commands.hpp"

namespace treeten::hjb {
namespace {

class ExportCommand final : public Command {
 public:
  std::vector<Parameter> parameters() override {
    return {{"RUN", &run_, "The run folder", Parameter::Presence::required},
            {"-o,--output", &model_, "The model file to write", Parameter::Presence::required},
            {"--time", &time_, "The time of v, or one within the step of Q (default 0)"},
            {"--q", &wants_q_, "Export Q, of the states and the actions, instead of v"}};
  }

  void run(const CommandContext& context) override {
    const Solution solution = opened(run_, context).solution;
    treeten::detail::require_writable(model_, files_of_run(run_));
    const auto [step, share] = solution.moment_of(time_.value_or(0));
    treeten::detail::require(share < 1 || !wants_q_,
                             "at the horizon no action is left to take, so there is no Q");
    const auto [function, summary] = wants_q_
                                         ? fit_q(solution.stages()[step], context.progress)
                                         : fit_v(solution, time_.value_or(0), context.progress);
    save(function, model_);
    context.out << fmt::format("validation error {:.2g} % of the spread; {} parameters\n",
                               100 * summary.validation_error, function.parameter_count());
    if (const auto warning = treeten::detail::export_warning(summary)) context.warn(*warning);
  }

 private:
  std::filesystem::path run_;
  std::filesystem::path model_;
  std::optional<double> time_;
  bool wants_q_ = false;
};

}  // namespace

void add_export_command(Registry& registry) {
  registry.add_command<ExportCommand>("hjb export", "Fit one step's v or Q as a model file");
}

}  // namespace treeten::hjb
