#include <algorithm>

#include "treeten/detail/distributed_learning.hpp"

#include "../checks.hpp"
#include "conditionals.hpp"
#include "settings_search.hpp"

namespace treeten {
namespace {

constexpr Index rows_for_negative_share = 2000;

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
  return detail::estimate_density(detail::DistributedRows::borrowing(samples), names, options);
}

DensityEstimation detail::estimate_density(const DistributedRows& samples, const Names& names,
                                           const DensityEstimationOptions& options) {
  const Tree plain = Tree::binary(names);
  require_density_options(options, plain);
  detail::require(samples.rows() > 0, "there are no samples");
  detail::require_points(plain, samples.held_block(), "samples");

  detail::DensityTrials trials(samples, names, options);
  detail::require(options.method != DensityMethod::mixture || trials.can_mix(),
                  "the mixture method needs discrete or quantile_legendre bases");
  const detail::DensityTrial best =
      detail::search_density_settings(trials, options, options.tree.value_or(plain));
  const ProgressCallback last_stretch = [&](const Progress& progress) {
    return !options.progress ||
           options.progress({0.9 + progress.fraction / 10, "fitting all rows"});
  };
  const Density density(trials.fit(best.settings, trials.rows(), last_stretch));

  DensityEstimationSummary summary{
      .method = best.settings.method, .degree = best.settings.degree, .candidates = trials.count()};
  if (best.scores.size() > 0)
    summary.validation_log_likelihood = best.scores.mean() - trials.log_density_of_atoms();
  summary.negative_share = detail::Conditionals(density.function(), Density::floor)
                               .score(trials.rows().head(rows_for_negative_share))
                               .negative_shares.mean();
  return {density, summary};
}

}  // namespace treeten
