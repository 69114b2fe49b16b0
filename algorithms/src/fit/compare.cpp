#include <algorithm>
#include <chrono>

#include "treeten/detail/distributed_learning.hpp"

#include "model_search.hpp"

namespace treeten {
namespace {

/// Turns the progress of one of several equal parts into that of the whole.
ProgressCallback progress_of_part(const ProgressCallback& whole, std::size_t part,
                                  std::size_t parts) {
  if (!whole) return {};
  return [&whole, part, parts](const Progress& progress) {
    return whole({(static_cast<double>(part) + progress.fraction) / static_cast<double>(parts),
                  fmt::format("tree {} of {}, {}", part + 1, parts, progress.message)});
  };
}

SizeAndError size_and_error(const Fit& fit) {
  return {fit.function.parameter_count(), fit.summary.validation_error};
}

}  // namespace

std::vector<TreeComparison> compare(const MatrixView& points, const VectorView& values,
                                    const std::vector<std::string>& trees,
                                    const FitOptions& options) {
  return detail::compare(detail::DistributedRows::borrowing(points), values, trees, options);
}

std::vector<TreeComparison> detail::compare(const DistributedRows& points, const VectorView& values,
                                            const std::vector<std::string>& trees,
                                            const FitOptions& options) {
  require(!trees.empty(), "there are no trees to compare");
  const FitTask task(points, values, options);
  require(values.size() > 1, "a comparison needs at least 2 rows, to hold one out");
  // A mistake in the last tree should not wait for the fits of the others.
  std::vector<std::optional<Tree>> shapes;
  shapes.reserve(trees.size());
  for (const std::string& tree : trees) shapes.push_back(task.tree(tree));

  const Fold fold = task.fold(0);
  const RandomStream random = RandomStream(options.seed).fork(std::uint64_t{0});
  std::vector<TreeComparison> comparisons;
  for (const std::optional<Tree>& shape : shapes) {
    const ProgressCallback progress =
        progress_of_part(options.progress, comparisons.size(), shapes.size());
    const auto start = std::chrono::steady_clock::now();
    Effort effort(options.max_sweeps, progress);
    ModelSearch search(task, fold, effort, random);
    const Candidate best = search.run(shape);
    const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
    const FitSummary summary{.reason = search.reason(best), .sweeps = effort.sweeps()};
    TreeComparison& comparison = comparisons.emplace_back(
        TreeComparison{task.result(best.function, shape, best.error, summary), time.count(), {}});

    // The curve's sweeps have an account of their own, as they are no part of the fit.
    Effort curve_effort(std::nullopt, [&](const Progress&) {
      return !progress || progress({1, "lower ranks"});
    });
    ModelSearch cuts(task, fold, curve_effort, random);
    for (Index rank = 1; rank < best.function.max_rank(); rank += 1 + rank / 4) {
      const Candidate cut = cuts.at_rank(best, rank);
      comparison.curve.push_back(size_and_error(task.result(cut.function, shape, cut.error, {})));
    }
    comparison.curve.push_back(size_and_error(comparison.fit));
  }
  return comparisons;
}

}  // namespace treeten
