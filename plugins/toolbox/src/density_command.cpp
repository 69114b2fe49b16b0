#include <algorithm>
#include <ostream>

#include <fmt/core.h>

#include "treeten/detail/communicator.hpp"
#include "treeten/detail/distributed_learning.hpp"
#include "treeten/detail/user_files.hpp"

#include "commands.hpp"
#include "named_values.hpp"
#include "table_arguments.hpp"

namespace treeten::toolbox {
namespace {

constexpr double worrying_negative_share = 0.05;

std::string density_report(Index rows, const DensityEstimation& estimation) {
  const auto& [density, summary] = estimation;
  std::string text = fmt::format(
      "rows            {}\n"
      "tree            {}\n"
      "method          {}\n"
      "degree          {}\n"
      "largest rank    {}\n"
      "parameters      {}\n"
      "negative share  {:.2g}%\n",
      rows, density.tree().newick(), to_string(summary.method), summary.degree,
      density.function().max_rank(), density.function().parameter_count(),
      100 * summary.negative_share);
  if (summary.validation_log_likelihood) {
    text += fmt::format("log-likelihood  {:.6g} per held-out row\n",
                        *summary.validation_log_likelihood);
  }
  return text;
}

class DensityCommand final : public Command {
 public:
  std::vector<Parameter> parameters() override {
    return table_.parameters(
        "SAMPLES",
        {{"-o,--output", &output_, "The model file to write (.npz)", Parameter::Presence::required},
         {"--tree", &tree_,
          "binary, train, tucker, lattice:8x8, learn, Newick text or a Newick file (default: a "
          "guess from the dependence between columns)"},
         {"--tree-moves", &tree_moves_,
          fmt::format("Local changes of the tree to try (default {} with --tree learn, else 0)",
                      DensityEstimationOptions::learning_moves)},
         {"--method", &method_, "sketch or mixture (default: chosen on held-out rows)"},
         {"--rank", &rank_, "The largest rank (default: chosen on held-out rows)"},
         {"--degree", &degree_, "The degree of the bases (default: chosen on held-out rows)"},
         {"--domain", &domains_,
          "Bounds of a column, as in share=0:1 or age=18:inf; may be repeated"}});
  }

  void run(const CommandContext& context) override {
    detail::require(rank_.value_or(1) >= 1, "--rank is {}; it must be at least 1",
                    rank_.value_or(1));
    const auto [data, values] = table_.read(context);
    const Table& table = data.table;
    for (const std::string& warning : detail::row_number_warnings(values, table.columns))
      context.warn(warning);
    detail::require_writable(output_, {table_.path(), tree_.value_or("")});
    DensityEstimationOptions chosen = options(table, context);
    for (const auto& [name, labels] : data.categories)
      chosen.bases.emplace(name, category(labels, values.column(table.find(name).value())));
    const DensityEstimation estimation = detail::estimate_density(values, table.columns, chosen);
    save(estimation.density, output_);
    context.out << density_report(values.rows(), estimation);
    if (!estimation.summary.validation_log_likelihood) {
      context.warn("there are too few rows to hold any out, so no dependence was looked for");
    }
    if (estimation.summary.negative_share > worrying_negative_share) {
      context.warn(
          "much of the network is negative and is cut off, so the density is rough; --method "
          "mixture, more rows or another tree may help");
    }
  }

 private:
  DensityEstimationOptions options(const Table& table, const CommandContext& context) const {
    const bool learns = tree_ == "learn";
    DensityEstimationOptions chosen{
        .tree_moves = tree_moves_.value_or(learns ? DensityEstimationOptions::learning_moves : 0),
        .degree = degree_,
        .max_rank = rank_,
        .seed = context.seed.value_or(default_seed),
        .progress = context.progress};
    if (method_) {
      detail::require(method_ == "sketch" || method_ == "mixture",
                      "--method is '{}'; it must be sketch or mixture", *method_);
      chosen.method = method_ == "sketch" ? DensityMethod::sketch : DensityMethod::mixture;
    }
    if (tree_ && !learns) {
      const std::string shape = newick_or_shape(*tree_);
      detail::require_same_on_all_ranks(shape, "trees");
      chosen.tree = Tree::from_shape(shape, table.columns);
    }
    for (const auto& [name, text] : named_values("--domain", domains_, table.columns)) {
      const std::size_t colon = text.find(':');
      detail::require(colon != std::string::npos, "--domain has '{}' for '{}'; write LOW:HIGH",
                      text, name);
      chosen.domains[name] = {option_number("--domain", text.substr(0, colon)),
                              option_number("--domain", text.substr(colon + 1))};
    }
    return chosen;
  }

  TableArguments table_;
  std::filesystem::path output_;
  std::optional<std::string> tree_;
  std::optional<Index> tree_moves_;
  std::optional<std::string> method_;
  std::optional<Index> rank_;
  std::optional<Index> degree_;
  std::vector<std::string> domains_;
};

}  // namespace

void add_density_command(Registry& registry) {
  registry.add_command<DensityCommand>("density", "Estimate the density of a table's rows");
}

}  // namespace treeten::toolbox
