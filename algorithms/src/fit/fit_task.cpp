#include "fit_task.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "treeten/algebra.hpp"
#include "treeten/detail/gauge.hpp"
#include "treeten/detail/observed.hpp"

#include "../als/validated_fit.hpp"
#include "../checks.hpp"
#include "../likely_rows.hpp"
#include "../topology/regrafting.hpp"

namespace treeten::detail {
namespace {

constexpr Index usual_fold_count = 8;
constexpr Index default_rank_limit = 40;
/// The most entries of one core, unless the user bounds the rank.
constexpr double default_core_limit = 1 << 17;
constexpr double absolute_core_limit = 1 << 24;
/// A mean of more standard deviations than this is taken out. Taking out a lesser one would cost a
/// product of functions its rank of one.
constexpr double largest_kept_mean = 1000;
constexpr double target_rounding = 2e-16;
constexpr double precise_share = 0.003;
constexpr Index least_rows_per_label = 4;
constexpr Index highest_steady_degree = 2;

Names checked_names(Index columns, const FitOptions& options) {
  require_at_least("max_rank", options.max_rank.value_or(1), 1);
  require_at_least("degree", options.degree.value_or(0), 0);
  require_at_least("max_sweeps", options.max_sweeps.value_or(1), 1);
  require_at_least("max_averaged", options.max_averaged.value_or(1), 1);
  require_at_least("tolerance", options.tolerance, 0);
  require(columns > 0, "the points have no columns; a fit needs at least one variable");
  if (options.names.empty()) return numbered_names(columns);
  require(std::ssize(options.names) == columns,
          "the points have {} columns, but {} names are given", columns, options.names.size());
  return options.names;
}

/// Makes one weighted sample of the rows of each point, with their mean value. Least squares are
/// the same for it, and copies can neither pass for evidence nor be found among the held-out rows.
/// Where points repeat by chance, only rows that are equal in their value too are merged.
DistributedSamples merged_samples(const DistributedRows& points, const VectorView& values,
                                  const Names& names, const Categories& categories) {
  DistributedSamples samples{points, values, {}};
  require_samples(Tree::train(names), samples, "samples");
  const std::vector<Index> same_point = originals_of(points);
  const std::vector<Index> same_row = originals_of(points, samples.values);
  Vector counts = Vector::Zero(points.rows());
  Vector shifts = Vector::Zero(points.rows());
  std::vector<Index> kept;
  for (Index row = 0; row < points.rows(); ++row) {
    const Index first = std::min(same_point[row], same_row[row]);
    if (first == row) kept.push_back(row);
    ++counts[first];
    shifts[first] += (values[row] - values[first] - shifts[first]) / counts[first];
  }
  if (std::ssize(kept) == points.rows()) return samples;
  // Where a label has few distinct rows, holding those out would leave it unknown.
  for (const auto& [name, labels] : categories) {
    if (std::ssize(kept) < least_rows_per_label * std::ssize(labels)) return samples;
  }
  return DistributedSamples{points, values + shifts, counts}.picked(kept);
}

/// Those whose slope at the ends can be followed. That of a noisy polynomial of high degree is
/// mostly noise, and so is that of a column which reaches its ends together with such a one.
std::vector<bool> steady_columns(const DistributedRows& points, const std::vector<Index>& degrees) {
  constexpr Index rows = 2048;
  constexpr double close_correlation = 0.5;
  std::vector<bool> steady(degrees.size(), true);
  if (std::ranges::max(degrees) <= highest_steady_degree) return steady;
  Matrix scores = likely_rows(points, rows, RandomStream());
  scores.rowwise() -= scores.colwise().mean().eval();
  for (auto column : scores.colwise()) column.stableNormalize();
  for (Index rough = 0; rough < scores.cols(); ++rough) {
    if (degrees[rough] <= highest_steady_degree) continue;
    const Vector correlations = scores.transpose() * scores.col(rough);
    for (Index i = 0; i < scores.cols(); ++i)
      steady[i] = steady[i] && std::abs(correlations[i]) < close_correlation;
  }
  return steady;
}

}  // namespace

bool Candidate::beats(const Candidate& other) const {
  const double size_ratio = static_cast<double>(function.parameter_count()) /
                            static_cast<double>(other.function.parameter_count());
  return error * std::pow(size_ratio, size_preference) < other.error;
}

FitTask::FitTask(const DistributedRows& points, const VectorView& values, const FitOptions& options)
    : options_(&options),
      names_(checked_names(points.cols(), options)),
      points_(points),
      samples_(merged_samples(points, values, names_, options.categories)),
      columns_(samples_.points, names_, options.categories) {
  Vector all = values;
  exponent_ = static_cast<int>(extract_exponent(all));
  Vector& targets = samples_.values;
  for (double& target : targets) target = std::scalbn(target, -exponent_);
  if (!all.isZero(0)) root_mean_square_ = std::sqrt(all.array().square().mean());
  const double variance = (all.array() - all.mean()).square().mean();
  deviation_ = std::sqrt(variance);
  if (samples_.weights.size() > 0) {
    const double between = (targets.array() - all.mean()).square().matrix().dot(samples_.weights) /
                           static_cast<double>(all.size());
    // Exact copies leave only rounding error here.
    if (variance - between > 1e-12 * variance) scatter_ = std::sqrt(variance - between);
  }
  // Adding the mean again raises the ranks by one.
  if (deviation_ > 0 && std::abs(targets.mean()) > largest_kept_mean * deviation_ &&
      options.max_rank != 1) {
    offset_ = targets.mean();
    targets.array() -= offset_;
  }
}

std::optional<Tree> FitTask::tree(const std::string& shape) const {
  if (shape == "learn") return std::nullopt;
  Tree tree = Tree::from_shape(shape, names_);
  rank_limit(tree);
  return tree;
}

Index FitTask::rank_limit(const Tree& tree) const {
  Node widest = 0;
  for (Node node = 0; node < tree.node_count(); ++node) {
    if (tree.graph().degree(node) > tree.graph().degree(widest)) widest = node;
  }
  const Index bonds = std::max<Index>(1, tree.graph().degree(widest));
  const auto rank_for = [&](double entries) {
    return static_cast<Index>(std::pow(entries, 1 / static_cast<double>(bonds)) + 1e-9);
  };
  require(options_->max_rank == 1 || rank_for(absolute_core_limit) > 1,
          "node {} has {} bonds, so its core would have 2^{} entries even at rank 2; use a tree "
          "with fewer bonds per node",
          widest, bonds, bonds);
  if (!options_->max_rank)
    return std::clamp<Index>(rank_for(default_core_limit), 2, default_rank_limit);
  return std::min(*options_->max_rank - (offset_ != 0 ? 1 : 0), rank_for(absolute_core_limit));
}

double FitTask::tolerance() const {
  if (deviation_ <= target_rounding * root_mean_square_)
    return options_->tolerance * root_mean_square_;
  return std::max(options_->tolerance * deviation_,
                  std::min(options_->tolerance, target_rounding) * root_mean_square_);
}

bool FitTask::is_precise(double error) const { return error <= precise_share * deviation_; }

Index FitTask::fold_count() const { return std::min(usual_fold_count, samples_.values.size()); }

Fold FitTask::fold(Index number) const {
  const Index count = samples_.values.size();
  if (count == 1) return {samples_, samples_};
  const Index folds = fold_count();
  const std::vector<Index> order =
      RandomStream(options_->seed).fork("folds").fork(number / folds).permutation(count);
  std::vector<Index> training;
  std::vector<Index> validation;
  for (Index i = 0; i < count; ++i) {
    const bool is_held =
        i >= count * (number % folds) / folds && i < count * (number % folds + 1) / folds;
    (is_held ? validation : training).push_back(order[i]);
  }
  return {samples_.picked(training), samples_.picked(validation)};
}

Fit FitTask::result(const TreeFunction& f, const std::optional<Tree>& tree, double error,
                    FitSummary summary) const {
  TreeFunction shifted = offset_ == 0 ? f : f + TreeFunction::constant(f.space(), offset_);
  if (tree) shifted = with_link(shifted, *tree);
  std::vector<Basis> bases;
  const std::vector<bool> stretched = stretches_of(f);
  const std::vector<Index> degrees = degrees_of(f);
  const std::vector<bool> steady = options_->tails || is_precise(error)
                                       ? std::vector(degrees.size(), true)
                                       : steady_columns(samples_.points, degrees);
  for (Index i = 0; i < std::ssize(degrees); ++i) {
    const Basis basis =
        columns_.basis(i, degrees[i], stretched[i],
                       options_->tails.value_or(steady[i] ? Tails::linear : Tails::constant));
    const Quadrature observed = observed_rule(basis, sorted(points_.column(i)));
    bases.push_back(basis.with_observed(&observed));
  }
  std::vector<Array> cores = shifted.cores();
  spread_exponent(cores, exponent_);
  summary.validation_rmse = std::scalbn(std::hypot(error, scatter_), exponent_);
  summary.validation_error = relative(error);
  return {{FunctionSpace(shifted.tree(), std::move(bases)), std::move(cores)}, summary};
}

double rms_error(const TreeFunction& f, const DistributedSamples& samples) {
  const Vector squares = (values_at(f, samples.points) - samples.values).cwiseAbs2();
  const double error =
      std::sqrt(samples.weights.size() > 0 ? squares.dot(samples.weights) / samples.weights.sum()
                                           : squares.array().mean());
  return std::isnan(error) ? std::numeric_limits<double>::infinity() : error;
}

}  // namespace treeten::detail
