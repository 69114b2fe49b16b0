#include <ostream>

#include "treeten/detail/communicator.hpp"
#include "treeten/detail/distributed_learning.hpp"
#include "treeten/detail/user_files.hpp"
#include "treeten/support/drawing.hpp"
#include "treeten/support/files.hpp"

#include "commands.hpp"
#include "fit_arguments.hpp"

namespace treeten::toolbox {
namespace {

/// Longer choices of tree are named in the legend by their row in the table.
constexpr std::size_t longest_legend_label = 24;

Plot comparison_plot(const std::vector<std::string>& labels,
                     const std::vector<TreeComparison>& comparisons, const std::string& target) {
  Plot plot{.title = fmt::format("Trees for {}", target),
            .x_label = "parameters",
            .y_label = "relative validation error",
            .log_x = true,
            .log_y = true};
  for (Index tree = 0; tree < std::ssize(comparisons); ++tree) {
    const std::vector<SizeAndError>& curve = comparisons[tree].curve;
    Series series{.label = labels[tree].size() <= longest_legend_label
                               ? labels[tree]
                               : fmt::format("tree {}", tree + 1),
                  .x = Vector(curve.size()),
                  .y = Vector(curve.size()),
                  .style = Series::Style::line_and_points,
                  .colour = tree};
    for (Index point = 0; point < std::ssize(curve); ++point) {
      series.x[point] = static_cast<double>(curve[point].parameters);
      series.y[point] = curve[point].validation_error;
    }
    plot.series.push_back(std::move(series));
  }
  return plot;
}

class CompareCommand final : public Command {
 public:
  std::vector<Parameter> parameters() override {
    return arguments_.parameters(
        {{"--tree", &trees_,
          "binary, train, tucker, lattice:8x8, learn, Newick text or a Newick file; may be "
          "repeated (default: binary, train and learn)"},
         {"--plot", &plot_, "Draw error against parameters into this SVG file"}});
  }

  void run(const CommandContext& context) override {
    std::vector<std::filesystem::path> inputs(trees_.begin(), trees_.end());
    inputs.push_back(arguments_.data());
    if (plot_) detail::require_writable(*plot_, inputs);
    const FitInput input = arguments_.read(context);
    const Names labels = trees_.empty() ? Names{"binary", "train", "learn"} : trees_;
    std::vector<std::string> shapes;
    shapes.reserve(labels.size());
    for (const std::string& label : labels)
      detail::require_same_on_all_ranks(shapes.emplace_back(newick_or_shape(label)), "trees");
    const auto comparisons = detail::compare(input.points, input.values, shapes, input.options);

    context.out << "tree,validation_error,validation_rmse,parameters,max_rank,seconds,newick\n";
    for (std::size_t tree = 0; tree < labels.size(); ++tree) {
      const auto& [f, summary] = comparisons[tree].fit;
      context.out << fmt::format("{},{},{},{},{},{:.3f},{}\n", detail::csv_text(labels[tree]),
                                 summary.validation_error, summary.validation_rmse,
                                 f.parameter_count(), f.max_rank(), comparisons[tree].seconds,
                                 detail::csv_text(f.tree().newick()));
    }
    if (!plot_) return;
    write_file_atomically(*plot_, to_svg(comparison_plot(labels, comparisons, input.target)));
  }

 private:
  FitArguments arguments_;
  std::vector<std::string> trees_;
  std::optional<std::filesystem::path> plot_;
};

}  // namespace

void add_compare_command(Registry& registry) {
  registry.add_command<CompareCommand>("compare", "Fit several trees to one table and score them");
}

}  // namespace treeten::toolbox
