#include "treeten/fit.hpp"
#include "treeten/interpolation.hpp"
#include "treeten/regression.hpp"

#include "frames.hpp"
#include "interpolation.hpp"
#include "long_calls.hpp"
#include "stored.hpp"

namespace treeten::python {
namespace {

using Fitted = Summarised<TreeFunction>;
using Count = std::optional<Index>;

Fitted fitted(Fit result) {
  const FitSummary& summary = result.summary;
  return {std::move(result.function),
          {{"reason", std::string(to_string(summary.reason))},
           {"validation_error", summary.validation_error},
           {"validation_rmse", summary.validation_rmse},
           {"sweeps", summary.sweeps},
           {"averaged", summary.averaged}}};
}

Fitted fit_table(const ArrayLike& x, const ArrayLike& y, const std::optional<Names>& names,
                 const TreeChoice& tree, Count rank, Count degree, Count sweeps, Count average,
                 const std::optional<std::string>& tails, double tolerance, std::uint64_t seed,
                 const ProgressChoice& progress, const Names& ignore, bool drop_missing) {
  Vector values;
  const Dataset data = dataset_in(x, names, {ignore, drop_missing}, &y, &values);
  return fitted(with_progress(progress, [&](const ProgressCallback& report) {
    return fit(data.table.values, values,
               {.names = data.table.columns,
                .tree = text_of(tree),
                .max_rank = rank,
                .degree = degree,
                .tails = tails ? std::optional(tails_of(*tails)) : std::nullopt,
                .max_sweeps = sweeps,
                .max_averaged = average,
                .tolerance = tolerance,
                .seed = seed,
                .progress = report,
                .categories = data.categories});
  }));
}

std::vector<Fitted> compare_fits(const ArrayLike& x, const ArrayLike& y,
                                 const std::vector<TreeChoice>& trees,
                                 const std::optional<Names>& names, Count rank, Count degree,
                                 Count sweeps, double tolerance, std::uint64_t seed,
                                 const ProgressChoice& progress, const Names& ignore,
                                 bool drop_missing) {
  Vector values;
  const Dataset data = dataset_in(x, names, {ignore, drop_missing}, &y, &values);
  Names texts(trees.size());
  std::ranges::transform(trees, texts.begin(), text_of);
  return with_progress(progress, [&](const ProgressCallback& report) {
    std::vector<Fitted> fits;
    for (TreeComparison& each : compare(data.table.values, values, texts,
                                        {.names = data.table.columns,
                                        .max_rank = rank,
                                        .degree = degree,
                                        .max_sweeps = sweeps,
                                        .tolerance = tolerance,
                                        .seed = seed,
                                        .progress = report,
                                        .categories = data.categories})) {
      fits.emplace_back(fitted(std::move(each.fit))).summary["seconds"] = each.seconds;
    }
    return fits;
  });
}

Fitted regress_in(const FunctionSpace& space, const ArrayLike& x, const ArrayLike& y,
                  const std::optional<ArrayLike>& weights, Index rank, bool adapt_ranks,
                  Index sweeps, Index patience, std::optional<double> penalty, double tolerance,
                  double validation_share, std::uint64_t seed, const ProgressChoice& progress) {
  const Samples samples{points_in(x, "X", space), y.vector("y"),
                        weights ? weights->vector("weights") : Vector()};
  auto [f, summary] = with_progress(progress, [&](const ProgressCallback& report) {
    return regress(space, samples,
                   {.max_rank = rank,
                    .adapt_ranks = adapt_ranks,
                    .max_sweeps = sweeps,
                    .tolerance = tolerance,
                    .patience = patience,
                    .penalty = penalty,
                    .validation_share = validation_share,
                    .seed = seed,
                    .progress = report});
  });
  return {std::move(f),
          {{"reason", std::string(to_string(summary.reason))},
           {"validation_error", summary.validation_error},
           {"sweeps", summary.sweeps},
           {"penalty", summary.penalty}}};
}

Fitted interpolate_callable(const FunctionSpace& space, const PythonBlackBox& function,
                            double tolerance, Index rank, Index rounds,
                            const std::optional<ArrayLike>& typical_points,
                            const std::optional<ArrayLike>& hints,
                            std::optional<Index> max_evaluations, std::uint64_t seed,
                            const ProgressChoice& progress) {
  InterpolationOptions options{.tolerance = tolerance,
                               .max_rank = rank,
                               .max_rounds = rounds,
                               .seed = seed,
                               .max_evaluations = max_evaluations};
  if (typical_points) options.typical_points = points_in(*typical_points, "typical_points", space);
  if (hints) options.hints = points_in(*hints, "hints", space);
  auto [f, summary] = with_progress(progress, [&](const ProgressCallback& report) {
    options.progress = report;
    return interpolate(space, black_box_of(function), options);
  });
  return {std::move(f), reported(summary, tolerance)};
}

}  // namespace

BlackBox black_box_of(const PythonBlackBox& function) {
  return [&function](const Matrix& points) {
    const nb::gil_scoped_acquire gil;
    return ArrayLike{function(Matrix(points))}.vector("the function's result");
  };
}

Summary reported(const InterpolationSummary& summary, double tolerance) {
  if (summary.reason != StopReason::tolerance_met)
    warn_of_miss(tolerance, to_string(summary.reason), summary.validation_error);
  return {{"reason", std::string(to_string(summary.reason))},
          {"validation_error", summary.validation_error},
          {"rounds", summary.rounds},
          {"evaluations", summary.evaluations},
          {"validation_evaluations", summary.validation_evaluations}};
}

void bind_learning(nb::module_& module) {
  const nb::object none = nb::none();
  const FitOptions fitting;
  const RegressionOptions regression;
  const InterpolationOptions interpolation;
  bind_summarised<TreeFunction>(module, "Fit",
                                "A tree function that was learnt, with a `summary`.");
  module.def(
      "fit", &fit_table, "X"_a, "y"_a, nb::kw_only(), "names"_a = none, "tree"_a = fitting.tree,
      "rank"_a = none, "degree"_a = none, "sweeps"_a = none, "average"_a = none, "tails"_a = none,
      "tolerance"_a = fitting.tolerance, "seed"_a = default_seed, "progress"_a = true,
      "ignore"_a = Names(), "drop_missing"_a = false,
      "Fits y as a function of the rows of X. What is not given is chosen on held-out rows.\n\n"
      "`tree` is 'learn' or anything that `Tree` takes. `rank`, `sweeps` and `average` bound the\n"
      "bonds, the ALS sweeps and the fits whose mean is returned. `tails` says how the function\n"
      "goes on outside the data. The fit stops at the relative validation error `tolerance`.\n"
      "`ignore` names columns to leave out, and `drop_missing` leaves out rows with gaps.\nA "
      "column of text is a category.");
  module.def(
      "compare", &compare_fits, "X"_a, "y"_a, "trees"_a, nb::kw_only(), "names"_a = none,
      "rank"_a = none, "degree"_a = none, "sweeps"_a = none, "tolerance"_a = fitting.tolerance,
      "seed"_a = default_seed, "progress"_a = true, "ignore"_a = Names(), "drop_missing"_a = false,
      "Fits each tree on the same rows and scores it on the same others. The options are `fit`'s.");
  module.def(
      "regress", &regress_in, "space"_a, "X"_a, "y"_a, nb::kw_only(), "weights"_a = none,
      "rank"_a = regression.max_rank, "adapt_ranks"_a = regression.adapt_ranks,
      "sweeps"_a = regression.max_sweeps, "patience"_a = regression.patience, "penalty"_a = none,
      "tolerance"_a = regression.tolerance, "validation_share"_a = regression.validation_share,
      "seed"_a = default_seed, "progress"_a = true,
      "Alternating least squares in a space of your own.\n\n"
      "It stops after `patience` pairs of sweeps without gain on the held-out `validation_share`\n"
      "of the rows; with 0, all `sweeps` run. Without a `penalty`, validation chooses one.");
  module.def(
      "interpolate", &interpolate_callable, "space"_a, "function"_a, nb::kw_only(),
      "tolerance"_a = interpolation.tolerance, "rank"_a = interpolation.max_rank,
      "rounds"_a = interpolation.max_rounds, "typical_points"_a = none, "hints"_a = none,
      "max_evaluations"_a = none, "seed"_a = default_seed, "progress"_a = true,
      "Approximates a function that maps an (N, d) array to N values, to a relative error.\n\n"
      "`typical_points` show where it matters, and `hints` must not be missed, like a narrow "
      "peak.\n"
      "It gets no point twice, and at most `max_evaluations`. A missed tolerance is a "
      "RuntimeWarning.");
}

}  // namespace treeten::python
