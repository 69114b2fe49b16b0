#include "trials.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "bumps.hpp"
#include "conditionals.hpp"
#include "mixture.hpp"

namespace treeten::detail {
namespace {

constexpr Index least_rows_to_validate = 10;
/// A fifth of the rows is held out, and in turn further fifths until enough cells are.
constexpr Index density_folds = 5;
constexpr Index enough_held_out = 4000;
constexpr Index most_held_out = 4000;
/// Higher than a Density's floor, so that a few rows in negative lobes do not decide everything.
constexpr double validation_floor = 1e-3;
/// The mixture's start looks at one more function of each variable per this many rows, from 2 to 4.
constexpr Index rows_per_start_feature = 300;
/// The sketch stores its features at every row, and correlates all pairs of them.
constexpr Index most_features = 768;
constexpr Index most_feature_entries = Index{1} << 27;
/// Ranks that are chosen keep every core this small; those that are given may go up to the limit.
constexpr double comfortable_core_size = 0x1p14;
constexpr double core_size_limit = 0x1p25;

double largest_core(const FunctionSpace& space, Index rank) {
  const std::vector<Index> ranks = space.feasible_ranks(rank);
  double largest = 0;
  for (Node node = 0; node < space.tree().node_count(); ++node) {
    double size = 1;
    for (const Index extent : space.core_shape(node, ranks)) size *= static_cast<double>(extent);
    largest = std::max(largest, size);
  }
  return largest;
}

void require_support(const std::string& name, const Basis& basis, const VectorView& column) {
  Index row = 0;
  const double least = basis.functions().weight(column).minCoeff(&row);
  require(least > 0, "row {} has {} for '{}', where the weight of its basis is zero", row + 1,
          column[row], name);
}

}  // namespace

bool DensityTrial::beats(const DensityTrial& other, double standard_errors, double margin) const {
  if (scores.size() == 0 || other.scores.size() == 0) return scores.size() > 0;
  const Eigen::ArrayXd gains = scores - other.scores;
  const double error =
      std::sqrt((gains - gains.mean()).square().sum()) / static_cast<double>(gains.size());
  // Equal models differ by rounding.
  return gains.mean() > std::max(standard_errors * error, margin) + 1e-9;
}

DensityTrials::DensityTrials(const DistributedRows& samples, const Names& names,
                             const DensityEstimationOptions& options)
    : options_(options), measures_(names.size()) {
  const RandomStream random = RandomStream(options.seed).fork("density");
  const std::vector<Index> order = random.fork("order").permutation(samples.rows());
  const Range held = DistributedRows::share_of(samples.rows());
  Matrix share(held.size, samples.cols());
  for (Index variable = 0; variable < samples.cols(); ++variable) {
    const std::string& name = names[variable];
    const auto domain = options.domains.find(name);
    const bool is_bounded = domain != options.domains.end();
    const Vector given = samples.column(variable);
    Vector column = given(order);
    if (options.bases.contains(name)) {
      require(!is_bounded, "'{}' is given both a basis and a domain; give one", name);
      require_support(name, options.bases.at(name), given);
    } else {
      measures_[variable].emplace(name, column,
                                  is_bounded ? domain->second : Interval{-HUGE_VAL, HUGE_VAL},
                                  random.fork(variable));
    }
    share.col(variable) = column.segment(held.begin, held.size);
  }
  rows_ = {samples.rows(), std::move(share)};
}

double DensityTrials::log_density_of_atoms() const {
  double sum = 0;
  for (const auto& measure : measures_) sum += measure ? measure->log_density_of_atoms() : 0;
  return sum;
}

bool DensityTrials::can_validate() const { return rows_.rows() >= least_rows_to_validate; }

bool DensityTrials::can_mix() const {
  return std::ranges::all_of(options_.bases,
                             [](const auto& named) { return Bumps::exist_for(named.second); });
}

FunctionSpace DensityTrials::space(const Tree& tree, Index degree) {
  std::vector<Basis>& bases = bases_by_degree_[degree];
  for (std::size_t i = bases.size(); i < measures_.size(); ++i) {
    const std::optional<ColumnMeasure>& measure = measures_[i];
    bases.push_back(measure ? measure->basis(degree) : options_.bases.at(tree.names()[i]));
  }
  return {tree, bases};
}

bool DensityTrials::affords(const DensitySettings& settings) {
  const Index rank = std::min(settings.max_rank, options_.max_rank.value_or(2));
  return largest_core(space(settings.tree, settings.degree), rank) <=
         (options_.max_rank ? core_size_limit : 8 * comfortable_core_size);
}

TreeFunction DensityTrials::fit(const DensitySettings& settings, const DistributedRows& training,
                                const ProgressCallback& progress) {
  require(affords(settings),
          "a node of this tree has too many bonds and variables: its core would be too large at "
          "degree {} and rank {}; give lower ones, or another tree",
          settings.degree, options_.max_rank.value_or(2));
  const FunctionSpace chosen = space(settings.tree, settings.degree);
  Index rank = settings.max_rank;
  while (!options_.max_rank && rank > 2 && largest_core(chosen, rank) > comfortable_core_size)
    --rank;
  const Index affordable = std::max<Index>(
      2, std::min(most_features, most_feature_entries / training.rows()) / training.cols());
  if (settings.method == DensityMethod::mixture) {
    const Index supported = std::clamp<Index>(training.rows() / rows_per_start_feature, 2, 4);
    return fit_mixture(chosen, training,
                       {.max_rank = rank,
                        .sketch_degree = std::min(supported, affordable),
                        .random = RandomStream(options_.seed).fork("mixture"),
                        .progress = progress});
  }
  return sketch_density(chosen, training,
                        {.max_rank = rank,
                         .sketch_degree = std::clamp<Index>(settings.degree, 1, affordable),
                         .significance = settings.significance,
                         .progress = progress});
}

DensityTrial DensityTrials::run(const DensitySettings& settings, Index most_rows) {
  ++count_;
  const Index used = std::min(most_rows, rows_.rows());
  const Index held = std::min(used / density_folds, most_held_out);
  const Index folds = std::min(density_folds, 1 + enough_held_out / (held * rows_.cols()));
  DensityTrial trial{settings, Vector(folds * held)};
  std::vector<Index> training(used - held);
  std::vector<Index> held_rows(held);
  for (Index first = 0; first < folds * held; first += held) {
    std::iota(training.begin(), training.begin() + first, 0);
    std::iota(training.begin() + first, training.end(), first + held);
    std::iota(held_rows.begin(), held_rows.end(), first);
    const Matrix validation = rows_.gathered(held_rows);
    try {
      const Conditionals fitted(fit(settings, rows_.picked(training)), validation_floor);
      const auto [log_densities, negative_shares] = fitted.score(validation);
      trial.scores.segment(first, held) = log_densities;
      trial.negative_share += negative_shares.mean() / static_cast<double>(folds);
      trial.rank = std::max(trial.rank, fitted.function().max_rank());
    } catch (const ComputationError&) {
      // Settings that the rows cannot support simply lose.
      return {settings, {}, settings.max_rank};
    }
  }
  return trial;
}

}  // namespace treeten::detail
