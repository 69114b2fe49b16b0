#include "settings_search.hpp"

#include <algorithm>
#include <array>
#include <span>

#include "treeten/detail/tree_moves.hpp"

#include "tree_guesses.hpp"

namespace treeten::detail {
namespace {

constexpr std::array<Index, 12> density_degrees{0, 1, 2, 3, 4, 6, 9, 13, 19, 28, 40, 56};
constexpr std::array<Index, 9> density_ranks{1, 2, 3, 4, 6, 9, 13, 20, 32};
constexpr Index first_sketch_degree = 4;
/// Bumps are broad, so a mixture needs a higher degree than a sketch for the same detail.
constexpr Index first_mixture_degree = 13;
constexpr Index first_mixture_rank = 4;
/// Trees differ by more than degrees do, so fewer rows tell them apart.
constexpr Index rows_for_trees = 5000;
constexpr Index rows_for_settings = 25000;
/// A larger model takes longer to fit and to sample, so it must gain this much per column.
constexpr double worthwhile_gain = 0.002;
/// Negative lobes harm draws more than the likelihood shows, so past this share the mixture wins.
constexpr double tolerable_negative_share = 0.01;

class DensitySearch {
 public:
  DensitySearch(DensityTrials& trials, const DensityEstimationOptions& options,
                const Tree& first_tree)
      : trials_(trials), options_(options), best_{{first_tree}} {}

  DensityTrial run() && {
    const DensityMethod method = options_.method.value_or(
        trials_.can_mix() ? DensityMethod::mixture : DensityMethod::sketch);
    if (!trials_.can_validate()) {
      // So few rows show nothing beyond their histograms.
      return {{best_.settings.tree, method, options_.degree.value_or(0), 1}};
    }
    begin(method);
    if (!options_.tree) guess_tree();
    if (options_.tree_moves > 0) move_subtrees();
    rows_ = rows_for_settings;
    if (trials_.rows().rows() > rows_for_trees) best_.scores = Vector();
    if (method == DensityMethod::sketch) return tuned_sketch();
    DensityTrial mixture = tuned_mixture();
    if (options_.method) return mixture;
    begin(DensityMethod::sketch);
    ensure_scored();
    if (best_.negative_share > tolerable_negative_share) return mixture;
    const DensityTrial sketch = tuned_sketch();
    return sketch.negative_share <= tolerable_negative_share && sketch.beats(mixture, 1, 0)
               ? sketch
               : mixture;
  }

 private:
  using Setting = Index DensitySettings::*;

  void begin(DensityMethod method) {
    const bool mixes = method == DensityMethod::mixture;
    best_ = {{best_.settings.tree, method,
              options_.degree.value_or(mixes ? first_mixture_degree : first_sketch_degree),
              options_.max_rank.value_or(mixes ? first_mixture_rank : density_ranks.back())}};
    Index& degree = best_.settings.degree;
    while (!options_.degree && degree > 1 && !trials_.affords(best_.settings)) degree /= 2;
  }

  void ensure_scored() {
    if (best_.scores.size() == 0) attempt(best_.settings, 0);
  }

  /// A change is kept if it gains this many standard errors, and the margin.
  bool attempt(const DensitySettings& settings, double standard_errors, double margin = 0) {
    // The number of trials is not known beforehand.
    const auto done = static_cast<double>(trials_.count());
    const double usual = 12 + static_cast<double>(options_.tree_moves) / 2;
    report(options_.progress, 0.9 * done / (done + usual),
           fmt::format("trying a {} of degree {}", to_string(settings.method), settings.degree));
    // With nothing to fall back on, the trial goes ahead and says what is wrong.
    if (best_.scores.size() > 0 && !trials_.affords(settings)) return false;
    DensityTrial trial = trials_.run(settings, rows_);
    if (!trial.beats(best_, standard_errors, margin)) return false;
    best_ = std::move(trial);
    return true;
  }

  bool attempt_tree(Tree tree, double standard_errors) {
    DensitySettings settings = best_.settings;
    settings.tree = std::move(tree);
    return attempt(settings, standard_errors);
  }

  void guess_tree() {
    const FunctionSpace space = trials_.space(best_.settings.tree, first_sketch_degree);
    for (Tree& tree : guess_density_trees(space, trials_.rows().head(rows_for_settings))) {
      attempt_tree(std::move(tree), 1);
    }
  }

  /// Goes round the moves until none of them helps. So many are tried that each must gain clearly.
  void move_subtrees() {
    ensure_scored();
    std::size_t failures = 0;
    for (Index move = 0; move < options_.tree_moves; ++move) {
      const std::vector<Exchange> exchanges = local_exchanges(best_.settings.tree);
      if (failures >= exchanges.size()) return;
      const bool gained =
          attempt_tree(exchanged(best_.settings.tree, exchanges[move % exchanges.size()]), 2);
      failures = gained ? 0 : failures + 1;
    }
  }

  /// Tries the next rungs of a ladder, up to `reach` of them, and stops at the first that is
  /// better. A larger model must gain a standard error, and a smaller one need only not lose.
  bool climb(Setting setting, std::span<const Index> ladder, Index direction, Index reach = 1) {
    const bool is_given = setting == &DensitySettings::degree ? options_.degree.has_value()
                                                              : options_.max_rank.has_value();
    if (is_given) return false;
    // A bound that no bond reached is as good as the next rung above the ranks in use.
    const bool is_rank = setting == &DensitySettings::max_rank;
    if (is_rank && direction > 0 && best_.rank < best_.settings.max_rank) return false;
    Index rung = std::ranges::lower_bound(ladder, is_rank ? best_.rank : best_.settings.degree) -
                 ladder.begin();
    for (rung += direction; reach > 0 && rung >= 0 && rung < std::ssize(ladder);
         rung += direction, --reach) {
      DensitySettings settings = best_.settings;
      settings.*setting = ladder[rung];
      const double margin = worthwhile_gain * static_cast<double>(trials_.rows().cols());
      if (direction > 0 ? attempt(settings, 1, margin) : attempt(settings, 0)) return true;
    }
    return false;
  }

  bool change_degree(Index direction, Index reach = 1) {
    return climb(&DensitySettings::degree, density_degrees, direction, reach);
  }
  bool change_rank(Index direction) {
    return climb(&DensitySettings::max_rank, density_ranks, direction);
  }

  /// More states need finer bumps to be of use, and the reverse, so the two take turns.
  DensityTrial tuned_mixture() {
    ensure_scored();
    for (int failures = 0, turn = 0; failures < 2; ++turn) {
      const bool gained = turn % 2 == 0 ? change_rank(1) : change_degree(1);
      failures = gained ? 0 : failures + 1;
    }
    for (bool gained = best_.settings.max_rank == first_mixture_rank; gained;)
      gained = change_rank(-1);
    for (bool gained = best_.settings.degree <= first_mixture_degree; gained;)
      gained = change_degree(-1);
    return best_;
  }

  DensityTrial tuned_sketch() {
    ensure_scored();
    for (bool gained = true; gained;) gained = change_degree(1, 2);
    for (bool gained = best_.settings.degree == first_sketch_degree; gained;)
      gained = change_degree(-1, 2);
    for (const double significance : {1.0, 2.5}) {
      DensitySettings settings = best_.settings;
      settings.significance = significance;
      if (attempt(settings, significance < best_.settings.significance ? 1 : 0)) break;
    }
    for (bool gained = true; gained;) gained = change_rank(-1);
    return best_;
  }

  DensityTrials& trials_;
  const DensityEstimationOptions& options_;
  DensityTrial best_;
  Index rows_ = rows_for_trees;
};

}  // namespace

DensityTrial search_density_settings(DensityTrials& trials, const DensityEstimationOptions& options,
                                     const Tree& first_tree) {
  return DensitySearch(trials, options, first_tree).run();
}

}  // namespace treeten::detail
