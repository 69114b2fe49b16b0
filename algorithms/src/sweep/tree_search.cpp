#include "tree_search.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/measurements.hpp"
#include "treeten/tree_learning.hpp"

#include "../topology/bisection.hpp"
#include "../topology/candidate_trees.hpp"
#include "../topology/regrafting.hpp"

namespace treeten::detail {
namespace {

constexpr int most_tree_rounds = 3;
/// The energy ranks trees much alike at any rank, so they are tried at half of it, within these.
constexpr Index least_screening_rank = 8;
constexpr Index most_screening_rank = 16;

class TreeSearch {
 public:
  TreeSearch(const NetworkOperator& h, const EigenOptions& wanted, SweepOptions options,
             SweepJob& job)
      : given_(h), wanted_(wanted), options_(std::move(options)), job_(job) {
    if (wanted.objective == TreeObjective::energy)
      options_.max_rank =
          std::min(options_.max_rank,
                   std::clamp(options_.max_rank / 2, least_screening_rank, most_screening_rank));
  }

  TreeCandidate run(const std::optional<TreeNetwork>& start) && {
    keep(try_tree(given_, "given", wanted_.sector, start, options_, job_));
    const Names& names = given_.tree().names();
    const Matrix couplings = coupling_strengths(given_);
    offer("bisected couplings", without_link(bisect_variables(names, couplings)));
    offer("clustered couplings", without_link(cluster_variables(names, couplings)));
    offer("train along couplings", train_along(names, couplings));
    bool clustering_helps = true;
    for (int round = 0; round < most_tree_rounds; ++round) {
      const Index before = best_;
      if (clustering_helps)
        offer("clustered correlations", correlation_tree(candidates_[best_].lowest.state));
      clustering_helps = best_ != before;
      const TreeCandidate& best = candidates_[best_];
      const double error =
          best.trial.error / std::max(std::abs(best.trial.energy), best.trial.error);
      const auto moved = regrafted(
          best.lowest.state, std::sqrt(std::max(options_.tolerance, error)), options_.max_rank);
      // The exchanges know nothing of fermions' signs.
      if (moved)
        offer("exchanged branches", moved->tree(), given_.fermions() ? std::nullopt : moved);
      if (best_ == before) break;
    }
    return std::move(candidates_[best_]);
  }

 private:
  void offer(std::string label, const Tree& tree, const std::optional<TreeNetwork>& start = {}) {
    const auto has_tree = [&](const TreeCandidate& each) { return each.trial.tree == tree; };
    if (std::ranges::any_of(candidates_, has_tree)) return;
    if (const auto h = converted_if_cheap(given_, tree))
      keep(try_tree(*h, std::move(label), wanted_.sector, start, options_, job_));
  }

  void keep(TreeCandidate candidate) {
    if (wanted_.on_trial) wanted_.on_trial(candidate.trial);
    candidates_.push_back(std::move(candidate));
    const auto energy = [](const TreeCandidate& each) { return each.trial.energy; };
    const GroundStateTrial& lowest = std::ranges::min_element(candidates_, {}, energy)->trial;
    const double highest = lowest.energy + options_.tolerance * std::abs(lowest.energy) +
                           (wanted_.objective == TreeObjective::energy ? 0 : lowest.error);
    const auto cost = [&](const TreeCandidate& each) {
      // Entropies that agree to this many digits leave the choice to the size.
      const double entropy =
          wanted_.objective == TreeObjective::entropy ? std::round(1e3 * each.trial.entropy) : 0;
      return std::tuple(each.trial.energy > highest, entropy, each.trial.parameters);
    };
    best_ = std::ranges::min_element(candidates_, {}, cost) - candidates_.begin();
  }

  const NetworkOperator& given_;
  const EigenOptions& wanted_;
  SweepOptions options_;
  SweepJob& job_;
  std::vector<TreeCandidate> candidates_;
  Index best_ = 0;
};

}  // namespace

TreeCandidate try_tree(const NetworkOperator& h, std::string label, const Sector& sector,
                       const std::optional<TreeNetwork>& start, const SweepOptions& options,
                       SweepJob& job) {
  const auto began = std::chrono::steady_clock::now();
  const EigenSearch search(h, sector, options, job);
  EigenSearch::Found found{start ? search.next({}, search.start_from(*start)) : search.next({})};
  search.add_rank_errors(found);
  const TreeNetwork& state = found.front().state;
  const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - began;
  GroundStateTrial trial{h.tree(),
                         std::move(label),
                         options.max_rank,
                         found.front().value,
                         found.front().error,
                         state.bonds().empty() ? 0 : entropies(state).maxCoeff(),
                         state.max_rank(),
                         state.parameter_count(),
                         taken.count()};
  return {h, std::move(found.front()), std::move(trial)};
}

TreeCandidate search_trees(const NetworkOperator& h, const EigenOptions& wanted,
                           const std::optional<TreeNetwork>& start, const SweepOptions& options,
                           SweepJob& job) {
  TreeCandidate best = TreeSearch(h, wanted, options, job).run(start);
  if (best.trial.rank_limit == options.max_rank || best.trial.max_rank < best.trial.rank_limit)
    return best;
  best = try_tree(best.h, best.trial.label, wanted.sector, best.lowest.state, options, job);
  if (wanted.on_trial) wanted.on_trial(best.trial);
  return best;
}

}  // namespace treeten::detail
