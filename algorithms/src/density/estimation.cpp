#include <algorithm>
#include <array>

#include "treeten/density_estimation.hpp"
#include "treeten/detail/tree_moves.hpp"

#include "../checks.hpp"
#include "conditionals.hpp"
#include "tree_guesses.hpp"
#include "trials.hpp"

namespace treeten {
namespace {

constexpr Index first_density_degree = 4;
constexpr std::array<Index, 6> higher_density_degrees{6, 9, 13, 19, 28, 40};
constexpr std::array<Index, 4> lower_density_degrees{3, 2, 1, 0};
constexpr Index largest_density_rank = 32;
/// Trees differ by more than degrees do, so fewer rows tell them apart.
constexpr Index rows_for_trees = 8000;
constexpr Index rows_for_settings = 60000;
constexpr Index rows_for_negative_share = 2000;

/// Improves one setting at a time: the tree, the degree, and then the ranks.
class DensitySearch {
 public:
  DensitySearch(detail::DensityTrials& trials, const DensityEstimationOptions& options,
                const Tree& any_tree)
      : trials_(trials),
        options_(options),
        best_{{any_tree, options.degree.value_or(first_density_degree),
               options.max_rank.value_or(largest_density_rank)}} {}

  detail::DensityTrial run() && {
    if (!trials_.can_validate()) {
      // So few rows show nothing beyond their histograms.
      return {{best_.settings.tree, options_.degree.value_or(0), options_.max_rank.value_or(1)}};
    }
    if (!options_.tree) guess_tree();
    if (options_.tree_moves > 0) move_subtrees();
    rows_ = rows_for_settings;
    if (best_.scores.size() == 0 || trials_.rows().rows() > rows_for_trees) restart(0.3);
    if (!options_.degree) choose_degree();
    choose_ranks();
    return std::move(best_);
  }

 private:
  void restart(double fraction) {
    best_.scores = Vector();
    attempt(best_.settings, 0, fraction, "first fit");
  }

  /// A change is kept if it gains this many standard errors. Simpler models need fewer.
  bool attempt(const detail::DensitySettings& settings, double standard_errors, double fraction,
               std::string message) {
    detail::report(options_.progress, fraction, std::move(message));
    detail::DensityTrial trial = trials_.run(settings, rows_);
    if (!trial.beats(best_, standard_errors)) return false;
    best_ = std::move(trial);
    return true;
  }

  bool attempt_tree(Tree tree, double standard_errors, double fraction) {
    detail::DensitySettings settings = best_.settings;
    settings.tree = std::move(tree);
    return attempt(settings, standard_errors, fraction, "comparing trees");
  }

  void guess_tree() {
    const Matrix& rows = trials_.rows();
    const FunctionSpace space = trials_.space(best_.settings.tree, best_.settings.degree);
    for (Tree& tree : detail::guess_density_trees(
             space, rows.topRows(std::min(rows.rows(), rows_for_settings)))) {
      attempt_tree(std::move(tree), 1, 0);
    }
  }

  /// Goes round the moves until none of them helps. So many are tried that each must gain clearly.
  void move_subtrees() {
    if (best_.scores.size() == 0) restart(0);
    std::size_t failures = 0;
    for (Index move = 0; move < options_.tree_moves; ++move) {
      const std::vector<detail::Exchange> exchanges = detail::local_exchanges(best_.settings.tree);
      if (failures >= exchanges.size()) return;
      const double fraction =
          0.3 * static_cast<double>(move) / static_cast<double>(options_.tree_moves);
      const bool gained = attempt_tree(
          detail::exchanged(best_.settings.tree, exchanges[move % exchanges.size()]), 2, fraction);
      failures = gained ? 0 : failures + 1;
    }
  }

  void choose_degree() {
    const auto climb = [&](const auto& degrees, double standard_errors) {
      int failures = 0;
      for (const Index degree : degrees) {
        detail::DensitySettings settings = best_.settings;
        settings.degree = degree;
        const double fraction =
            0.4 + 0.3 * static_cast<double>(degree) / higher_density_degrees.back();
        failures = attempt(settings, standard_errors, fraction, fmt::format("degree {}", degree))
                       ? 0
                       : failures + 1;
        if (failures == 2) return;
      }
    };
    climb(higher_density_degrees, 1);
    if (best_.settings.degree == first_density_degree) climb(lower_density_degrees, 0);
  }

  void choose_ranks() {
    for (const double significance : {1.0, 2.5}) {
      detail::DensitySettings settings = best_.settings;
      settings.significance = significance;
      if (attempt(settings, significance < best_.settings.significance ? 1 : 0, 0.7,
                  "choosing ranks"))
        break;
    }
    while (!options_.max_rank && best_.rank > 1) {
      detail::DensitySettings settings = best_.settings;
      settings.max_rank = 2 * best_.rank / 3;
      if (!attempt(settings, 0, 0.8, fmt::format("rank {}", settings.max_rank))) break;
    }
  }

  detail::DensityTrials& trials_;
  const DensityEstimationOptions& options_;
  detail::DensityTrial best_;
  Index rows_ = rows_for_trees;
};

void require_density_options(const DensityEstimationOptions& options, const Tree& columns) {
  detail::require_at_least("tree_moves", options.tree_moves, 0);
  detail::require_at_least("degree", options.degree.value_or(0), 0);
  detail::require_at_least("max_rank", options.max_rank.value_or(1), 1);
  detail::require(!options.tree || options.tree->names() == columns.names(),
                  "the tree's variables must be the columns, in their order");
  for (const auto& [name, domain] : options.domains) {
    detail::require(columns.find(name).has_value(),
                    "a domain is given for '{}', which is no column", name);
    detail::require(domain.low < domain.high,
                    "the domain of '{}' is [{}, {}]; its low end must be below its high end", name,
                    domain.low, domain.high);
  }
  for (const auto& [name, basis] : options.bases) {
    detail::require(columns.find(name).has_value(), "a basis is given for '{}', which is no column",
                    name);
  }
}

}  // namespace

DensityEstimation estimate_density(const MatrixView& samples, const Names& names,
                                   const DensityEstimationOptions& options) {
  const Tree plain = Tree::binary(names);
  require_density_options(options, plain);
  detail::require(samples.rows() > 0, "there are no samples");
  detail::require_points(plain, samples, "samples");

  detail::DensityTrials trials(samples, names, options);
  const detail::DensityTrial best =
      DensitySearch(trials, options, options.tree.value_or(plain)).run();
  const ProgressCallback last_stretch = [&](const Progress& progress) {
    return !options.progress ||
           options.progress({0.9 + progress.fraction / 10, "fitting all rows"});
  };
  const Density density(trials.fit(best.settings, trials.rows(), last_stretch));

  DensityEstimationSummary summary{.degree = best.settings.degree, .candidates = trials.count()};
  if (best.scores.size() > 0) summary.validation_log_likelihood = best.scores.mean();
  summary.negative_share =
      detail::Conditionals(density.function(), Density::floor)
          .score(trials.rows().topRows(std::min(samples.rows(), rows_for_negative_share)))
          .negative_shares.mean();
  return {density, summary};
}

}  // namespace treeten
