#include <algorithm>
#include <cmath>

#include "treeten/error.hpp"

#include "../checks.hpp"
#include "../topology/candidate_trees.hpp"
#include "../topology/regrafting.hpp"
#include "eigen_search.hpp"

namespace treeten {
namespace {

using detail::EigenSearch;
using detail::Eigenstate;

constexpr int most_tree_rounds = 3;

/// The lowest state on the best of several trees, and the operator there.
class TreeSearch {
 public:
  TreeSearch(const NetworkOperator& h, Eigenstate first, const SweepOptions& options,
             detail::SweepJob& job)
      : given_(h), options_(options), job_(job), operator_(h), best_(std::move(first)) {}

  std::pair<NetworkOperator, Eigenstate> run() && {
    offer(detail::coupling_tree(given_));
    for (int round = 0; round < most_tree_rounds; ++round) {
      const bool clustering_helps = offer(detail::correlation_tree(best_.state));
      const double error =
          best_.error / EigenSearch(operator_, options_, job_).scale_of(best_.value);
      const auto moved = detail::regrafted(
          best_.state, std::sqrt(std::max(error, options_.tolerance)), options_.max_rank);
      if (!(moved && offer(moved->tree(), moved)) && !clustering_helps) break;
    }
    return {std::move(operator_), std::move(best_)};
  }

 private:
  bool offer(const Tree& tree, const std::optional<TreeNetwork>& start = {}) {
    if (std::ranges::count(tried_, tree) > 0) return false;
    tried_.push_back(tree);
    const auto moved = detail::converted_if_cheap(given_, tree);
    if (!moved) return false;
    const NetworkOperator& h = *moved;
    const EigenSearch search(h, options_, job_);
    Eigenstate other = start ? search.next({}, *start) : search.next({});
    const double gain = (best_.value - other.value) / search.scale_of(best_.value);
    const bool is_smaller = other.state.parameter_count() < best_.state.parameter_count();
    if (gain <= (is_smaller ? -1 : 1) * options_.tolerance) return false;
    operator_ = h;
    best_ = std::move(other);
    return true;
  }

  const NetworkOperator& given_;
  const SweepOptions& options_;
  detail::SweepJob& job_;
  NetworkOperator operator_;
  Eigenstate best_;
  std::vector<Tree> tried_;
};

}  // namespace

Eigenpairs lowest(const NetworkOperator& h, const EigenOptions& wanted,
                  const SweepOptions& options) {
  detail::SweepJob job(options);
  detail::require_at_least("count", wanted.count, 1);
  double dimension = 1;
  for (const Index size : h.sizes()) dimension *= static_cast<double>(size);
  detail::require(static_cast<double>(wanted.count) <= dimension,
                  "count is {}, but the operator has only {} eigenvalues", wanted.count, dimension);
  detail::checked_size(h);
  detail::require(h.is_hermitian(),
                  "the operator is not Hermitian, so it has no lowest eigenvalues");
  std::optional<TreeNetwork> start = wanted.start;
  if (start) {
    start = detail::aligned(*start, h.tree(), h.sizes());
    detail::require(std::isfinite(detail::normalize_input(*start, "the start")),
                    "the start is zero");
  }

  NetworkOperator own = h;
  const EigenSearch first(h, options, job);
  std::vector<Eigenstate> found{start ? first.next({}, *start) : first.next({})};
  if (wanted.adapt_tree && h.tree().variable_count() > 2)
    std::tie(own, found.front()) = TreeSearch(h, found.front(), options, job).run();
  const EigenSearch search(own, options, job);
  while (std::ssize(found) < wanted.count) found.push_back(search.next(found));
  if (wanted.count > 1) search.unmix(found);

  std::ranges::stable_sort(found, {}, &Eigenstate::value);
  search.add_rank_errors(found);
  const auto error_of = [&](const Eigenstate& each) {
    return each.error / search.scale_of(each.value);
  };
  const Eigenstate& worst = *std::ranges::max_element(found, {}, error_of);
  Eigenpairs pairs{Vector(wanted.count), {}, job.summary(error_of(worst), worst.stop)};
  for (Eigenstate& each : found) {
    pairs.values[std::ssize(pairs.states)] = each.value;
    pairs.states.push_back(std::move(each.state));
  }
  return pairs;
}

}  // namespace treeten
