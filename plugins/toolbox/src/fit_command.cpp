#include <cmath>
#include <map>
#include <ostream>

#include <fmt/ranges.h>

#include "treeten/detail/communicator.hpp"
#include "treeten/detail/distributed_learning.hpp"
#include "treeten/detail/user_files.hpp"
#include "treeten/model_file.hpp"

#include "commands.hpp"
#include "fit_arguments.hpp"

namespace treeten::toolbox {
namespace {

/// A validation error above this share of the target's standard deviation earns a warning.
constexpr double uninformative_share = 0.95;

Tails read_tails(const std::string& text) {
  static const std::map<std::string_view, Tails> choices{{"constant", Tails::constant},
                                                         {"linear", Tails::linear},
                                                         {"quadratic", Tails::quadratic},
                                                         {"polynomial", Tails::polynomial}};
  const auto found = choices.find(text);
  detail::require(found != choices.end(),
                  "--tails is '{}'; it must be constant, linear, quadratic or polynomial", text);
  return found->second;
}

std::string fit_report(const FitInput& input, const Fit& result) {
  const auto& [f, summary] = result;
  std::vector<Index> degrees;
  for (const Basis& basis : f.space().bases()) degrees.push_back(basis.size() - 1);
  return fmt::format(
      "target            {}, on {} rows\n"
      "tree              {}\n"
      "degrees           {}\n"
      "largest rank      {}\n"
      "parameters        {}\n"
      "fits averaged     {}\n"
      "validation RMSE   {:.4g} ({:.3g} of the target's root mean square)\n"
      "search            {} ({} sweeps)\n",
      input.target, input.values.size(), f.tree().newick(), fmt::join(degrees, " "), f.max_rank(),
      f.parameter_count(), summary.averaged, summary.validation_rmse, summary.validation_error,
      to_string(summary.reason), summary.sweeps);
}

class FitCommand final : public Command {
 public:
  std::vector<Parameter> parameters() override {
    return arguments_.parameters(
        {{"-o,--output", &output_, "The model file to write (.npz)", Parameter::Presence::required},
         {"--tree", &tree_,
          "learn (default), binary, train, tucker, lattice:8x8, Newick text or a Newick file"},
         {"--average", &average_,
          "The most fits to average; 1 gives the smallest model (default: up to 8 if noisy)"},
         {"--tails", &tails_,
          "Outside the data's range: constant, linear, quadratic or polynomial (default: linear "
          "where the slope is reliable, else constant)"}});
  }

  void run(const CommandContext& context) override {
    detail::require(average_.value_or(1) >= 1, "--average is {}; it must be at least 1",
                    average_.value_or(1));
    detail::require_writable(output_, {arguments_.data(), tree_});
    FitInput input = arguments_.read(context);
    input.options.tree = newick_or_shape(tree_);
    detail::require_same_on_all_ranks(input.options.tree, "trees");
    input.options.max_averaged = average_;
    if (tails_) input.options.tails = read_tails(*tails_);
    const Fit result = detail::fit(input.points, input.values, input.options);
    save(result.function, output_);
    context.out << fit_report(input, result);

    const Vector& values = input.values;
    const double deviation = Vector(values.array() - values.mean()).stableNorm() /
                             std::sqrt(static_cast<double>(values.size()));
    if (values.size() == 1) {
      context.warn("with one row, nothing was held out and the model is a constant");
    } else if (result.summary.reason != StopReason::tolerance_met &&
               result.summary.validation_rmse > uninformative_share * deviation) {
      context.warn(
          fmt::format("the fit predicts '{}' hardly better than its mean does", input.target));
    }
  }

 private:
  FitArguments arguments_;
  std::filesystem::path output_;
  std::string tree_ = FitOptions().tree;
  std::optional<Index> average_;
  std::optional<std::string> tails_;
};

}  // namespace

void add_fit_command(Registry& registry) {
  registry.add_command<FitCommand>("fit", "Fit one column of a table as a function of the others");
}

}  // namespace treeten::toolbox
