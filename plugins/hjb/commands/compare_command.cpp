#include "treeten/detail/user_files.hpp"
#include "treeten/hjb/compare.hpp"
#include "treeten/support/drawing.hpp"
#include "treeten/support/files.hpp"
#include "treeten/support/parallel.hpp"
#include "treeten/support/text.hpp"

#include "commands.hpp"

namespace treeten::hjb {
namespace {

class CompareCommand final : public Command {
 public:
  std::vector<Parameter> parameters() override {
    return {{"PROBLEM", &problem_, "The problem file (TOML)", Parameter::Presence::required},
            {"--tree", &trees_, "A tree over the states; give it once for each",
             Parameter::Presence::required},
            {"--set", &settings_, "NAME=VALUE: another value for a parameter, or for solver.KEY"},
            {"--plot", &plot_,
             "Also draw the fits' errors against their parameters, in this SVG file"}};
  }

  void run(const CommandContext& context) override {
    const ProblemFile file = problem_for(problem_, settings_, context);
    if (plot_) treeten::detail::require_writable(*plot_, {problem_});
    Names shapes;
    for (const std::string& tree : trees_) shapes.push_back(newick_or_shape(tree, {}));
    const std::vector<TreeTrial> trials = compare_trees(file.problem, shapes, file.options);

    context.out << "tree,policy_cost,standard_error,value_error,value_noise,fit_error,parameters,"
                   "max_rank,seconds,newick\n";
    Plot plot{"Trees on the same samples", "parameters", "error of the fits, % of the spread"};
    for (Index i = 0; i < std::ssize(trials); ++i) {
      const auto& [solution, checked, tree, error, parameters, rank, seconds] = trials[i];
      context.out << fmt::format(
          "{},{},{},{},{},{},{},{},{:.3f},{}\n", treeten::detail::csv_text(trees_[i]),
          checked.costs.policy_cost.means[0], checked.costs.policy_cost.errors[0],
          checked.value_error, checked.value_noise, error, parameters, rank, seconds,
          treeten::detail::csv_text(tree.newick()));
      for (const std::string& warning : checked.warnings)
        context.warn(fmt::format("on {:.40}, {}", trees_[i], warning));
      plot.series.push_back(
          {fmt::format("{:.24}: {:.5g}", trees_[i], checked.costs.policy_cost.means[0]),
           Vector::Constant(1, static_cast<double>(parameters)), Vector::Constant(1, 100 * error),
           Series::Style::points, i});
    }
    if (plot_ && is_leader()) write_file_atomically(*plot_, to_svg(plot));
  }

 private:
  std::filesystem::path problem_;
  std::vector<std::string> trees_;
  std::vector<std::string> settings_;
  std::optional<std::filesystem::path> plot_;
};

}  // namespace

void add_compare_command(Registry& registry) {
  registry.add_command<CompareCommand>(
      "hjb compare", "Solve a control problem on several trees, with the same samples");
}

}  // namespace treeten::hjb
