#include <algorithm>
#include <cmath>

#include "treeten/error.hpp"

#include "../checks.hpp"
#include "tree_search.hpp"

namespace treeten {
namespace {

void require_hermitian(const NetworkOperator& h) {
  detail::checked_size(h);
  detail::require(h.is_hermitian(),
                  "the operator is not Hermitian, so it has no lowest eigenvalues");
}

}  // namespace

Eigenpairs lowest(const NetworkOperator& h, const EigenOptions& wanted,
                  const SweepOptions& options) {
  using detail::Eigenstate;
  detail::SweepJob job(options);
  detail::require_at_least("count", wanted.count, 1);
  require_hermitian(h);
  std::optional<detail::EigenSearch> search(std::in_place, h, wanted.sector, options, job);
  detail::require(static_cast<double>(wanted.count) <= search->dimension(),
                  "count is {}, but the operator has only {} eigenvalues{}", wanted.count,
                  search->dimension(), wanted.sector.empty() ? "" : " in the sector");
  std::optional<TreeNetwork> start = wanted.start;
  if (start) start = detail::aligned(*start, h.tree(), h.sizes()).reordered(h.fermions());

  std::optional<FermionOrder> fermions = h.fermions();
  std::vector<Eigenstate> found;
  if (wanted.adapt_tree && h.tree().variable_count() > 2) {
    detail::TreeCandidate best = detail::search_trees(h, wanted, start, options, job);
    search.emplace(best.h, wanted.sector, options, job);
    fermions = best.h.fermions();
    found.push_back(std::move(best.lowest));
  } else {
    found.push_back(start ? search->next({}, search->start_from(*start)) : search->next({}));
  }
  while (std::ssize(found) < wanted.count) found.push_back(search->next(found));
  if (wanted.count > 1) search->unmix(found);

  std::ranges::stable_sort(found, {}, &Eigenstate::value);
  search->add_rank_errors(found);
  const auto error_of = [&](const Eigenstate& each) {
    return each.error / search->scale_of(each.value);
  };
  const Eigenstate& worst = *std::ranges::max_element(found, {}, error_of);
  Eigenpairs pairs{Vector(wanted.count), {}, job.summary(error_of(worst), worst.stop)};
  for (Eigenstate& each : found) {
    pairs.values[std::ssize(pairs.states)] = each.value;
    pairs.states.push_back(std::move(each.state).stored_in(fermions));
  }
  return pairs;
}

std::vector<GroundStateTrial> compare_trees(const NetworkOperator& h,
                                            const std::vector<std::pair<std::string, Tree>>& trees,
                                            const std::vector<Index>& ranks, const Sector& sector,
                                            const SweepOptions& options) {
  detail::require(!trees.empty() && !ranks.empty(), "a comparison needs a tree and a rank");
  for (const Index rank : ranks) detail::require_at_least("a rank", rank, 1);
  require_hermitian(h);
  std::vector<NetworkOperator> operators;
  for (const auto& [label, tree] : trees) operators.push_back(h.converted(tree));
  std::vector<GroundStateTrial> trials;
  const auto runs = static_cast<double>(trees.size() * ranks.size());
  for (std::size_t i = 0; i < trees.size(); ++i) {
    for (const Index rank : ranks) {
      SweepOptions own = options;
      own.max_rank = rank;
      own.progress = [&](const Progress& progress) {
        return !options.progress ||
               options.progress(
                   {(static_cast<double>(trials.size()) + progress.fraction) / runs,
                    fmt::format("{:.40}, rank {}: {}", trees[i].first, rank, progress.message)});
      };
      detail::SweepJob job(own);
      trials.push_back(detail::try_tree(operators[i], trees[i].first, sector, {}, own, job).trial);
    }
  }
  detail::report(options.progress, 1, "done");
  return trials;
}

}  // namespace treeten
