#include <algorithm>
#include <cmath>
#include <limits>

#include "treeten/detail/linalg.hpp"
#include "treeten/local_solvers.hpp"
#include "treeten/measurements.hpp"
#include "treeten/sweep.hpp"

#include "../checks.hpp"
#include "../topology/candidate_trees.hpp"
#include "../topology/regrafting.hpp"
#include "job.hpp"
#include "preconditioner.hpp"

namespace treeten {
namespace {

constexpr Index start_rank = 4;
/// Errors of a value near zero count against this share of the operator's typical size.
constexpr double least_value_share = 1e-3;
/// Each local step lowers its residual to this share, unless it takes too many products.
constexpr double local_reduction = 0.3;
constexpr Index most_local_products = 24;
/// At the rank limit, sweeps end when they gain this share of what the limit loses.
constexpr double gain_worth_a_sweep = 0.2;
/// A state that overlaps the earlier ones by more than this had too small a penalty.
constexpr double most_overlap = 0.1;
/// Sweeps can end in a local minimum. So a search begins anew while its work stays below this many
/// multiplications, unless the first few starts agree or the rank limit decides the error.
constexpr double restart_work = 6e9;
constexpr Index most_starts = 32;
constexpr Index agreeing_starts = 4;
/// What a product costs besides its arithmetic, and per entry of its tensor.
constexpr double work_per_product = 3e5;
constexpr double work_per_entry = 200;
constexpr int most_tree_rounds = 3;

struct Eigenstate {
  TreeNetwork state;
  double value = 0;
  /// Relative.
  double error = 0;
  SweepStop stop = SweepStop::sweep_limit;
  double work = 0;
};

class EigenSearch {
 public:
  EigenSearch(const NetworkOperator& h, const SweepOptions& options, detail::SweepJob& job)
      : h_(h),
        options_(options),
        job_(job),
        size_(h.typical_size()),
        spread_(detail::spread_of(h)) {}

  double scale_of(double value) const {
    return std::max(
        {std::abs(value), least_value_share * size_, std::numeric_limits<double>::min()});
  }

  /// The lowest state that is orthogonal to those found.
  Eigenstate next(const std::vector<Eigenstate>& found) const {
    RandomStream random = RandomStream(options_.seed).fork("start").fork(found.size());
    const auto attempt = [&] {
      const Index rank = std::min(start_rank, options_.max_rank);
      return next(found, TreeNetwork::random(h_.tree(), h_.sizes(), rank, random), true);
    };
    Eigenstate best = attempt();
    Index agreeing = 1;
    // The distance to the best value of the other starts.
    double lead = 0;
    double work = best.work;
    for (Index starts = 1; starts < most_starts && work + best.work < restart_work; ++starts) {
      if (agreeing == starts && (starts >= agreeing_starts || best.stop == SweepStop::rank_limit))
        break;
      Eigenstate other = attempt();
      work += other.work;
      const double excess = (other.value - best.value) / scale_of(best.value);
      const bool agrees = std::abs(excess) <= options_.tolerance + best.error + other.error;
      agreeing = agrees ? agreeing + 1 : excess < 0 ? 1 : agreeing;
      lead = starts == 1 || excess < 0 ? std::abs(excess) : std::min(lead, excess);
      if (excess < 0) best = std::move(other);
    }
    if (agreeing == 1 && lead > best.error) {
      best.error = lead;
      best.stop = SweepStop::starts_disagree;
    }
    return best;
  }

  Eigenstate next(const std::vector<Eigenstate>& found, const TreeNetwork& start,
                  bool is_fresh = false) const {
    double penalty = found.empty() ? 0 : 2 * spread_ + std::abs(h_.mean() - found.front().value);
    penalty = std::max(penalty, scale_of(0));
    for (int attempt = 0; attempt < 8; ++attempt, penalty *= 8) {
      Eigenstate result = descend(start, found, penalty, is_fresh);
      double overlap = 0;
      for (const Eigenstate& each : found) overlap += std::norm(each.state.inner(result.state));
      if (overlap > most_overlap) continue;
      result.error += overlap * penalty / scale_of(result.value);
      return result;
    }
    throw ComputationError("no state was found that is orthogonal to the first {}; raise max_rank",
                           found.size());
  }

  /// Sweeps part nearly equal values very slowly. Diagonalising h among the states does it at once.
  void unmix(std::vector<Eigenstate>& found) const {
    const Index count = std::ssize(found);
    ComplexMatrix among = ComplexMatrix::Zero(count, count);
    for (Index i = 0; i < count; ++i) {
      among(i, i) = found[i].value;
      for (Index j = 0; j < i; ++j) {
        // To first order, the second term makes the states orthogonal.
        among(i, j) = matrix_element(found[i].state, h_, found[j].state) -
                      (found[i].value + found[j].value) / 2 * found[i].state.inner(found[j].state);
      }
    }
    const auto [vectors, values] = detail::hermitian_spectrum(among);
    Vector sorted = among.diagonal().real();
    std::ranges::sort(sorted);
    const Eigenstate worst = std::ranges::max(found, {}, &Eigenstate::error);
    const double gain = (values - sorted).cwiseAbs().maxCoeff();
    if (gain <= std::max(options_.tolerance / 2, worst.error) * scale_of(values[0])) return;
    std::vector<Eigenstate> unmixed;
    for (Index i = 0; i < count; ++i) {
      TreeNetwork sum = vectors(0, i) * found[0].state;
      for (Index j = 1; j < count; ++j) {
        sum = sum + vectors(j, i) * found[j].state;
        sum.truncate({std::sqrt(options_.tolerance) / 100, options_.max_rank});
      }
      sum.normalize(h_.tree().root());
      unmixed.push_back(next(unmixed, sum));
    }
    found = std::move(unmixed);
  }

 private:
  Eigenstate descend(const TreeNetwork& start, const std::vector<Eigenstate>& found, double penalty,
                     bool is_fresh) const {
    Sweep sweep(start, options_.seed);
    const auto local_operator = sweep.track(h_);
    std::vector<std::function<Tensor()>> projections;
    projections.reserve(found.size());
    for (const Eigenstate& each : found) projections.push_back(sweep.track(each.state));

    Eigenstate result{start};
    double value = expectation(h_, start).real();
    // What the cuts of a sweep raise the value by.
    double loss = 0;
    const auto step = [&](const Tensor& centre) {
      job_.beat();
      const LocalOperator map = local_operator();
      std::vector<Tensor> avoided;
      avoided.reserve(projections.size());
      for (const auto& projection : projections) avoided.push_back(projection());
      const auto penalised = [&](const Tensor& x) {
        result.work += work_per_product + work_per_entry * static_cast<double>(x.size());
        Tensor image = map(x);
        for (const Tensor& each : avoided) image.add(penalty * each.inner(x), each);
        return image;
      };
      detail::DiagonalPreconditioner diagonal(map);
      LocalEigenpair pair =
          lowest_eigenpair(penalised, centre,
                           {1e-13 * size_, h_.tree().node_count() > 1 ? local_reduction : 0,
                            most_local_products, [&](const Tensor& residual, double shift) {
                              return diagonal.correct(residual, shift);
                            }});
      loss += std::max(0.0, pair.first_value - value);
      value = pair.value;
      return std::move(pair.vector);
    };

    double gain = HUGE_VAL;
    double left = HUGE_VAL;
    double weight = 0;
    bool is_capped = false;
    for (Index count = 1; count <= options_.max_sweeps; ++count) {
      // A cut of weight w raises the value by about w times the spread. A random start can bear
      // more.
      const double aim = std::max(options_.tolerance * scale_of(value),
                                  is_fresh ? 1e-3 * std::min(gain, spread_) : 0);
      weight = std::sqrt(std::min(1e-4, 0.1 * aim / spread_)) / detail::root_of_bonds(h_.tree());
      const double before = value;
      loss = 0;
      const double cut = sweep.run(step, {{weight, options_.max_rank}});
      is_capped = cut > 2 * weight * detail::root_of_bonds(h_.tree());
      const double earlier = std::exchange(gain, std::abs(before - value));
      const double ratio = gain < earlier ? std::min(0.9, gain / earlier) : 0.5;
      left = gain * std::max(1.0, ratio / (1 - ratio));
      job_.count_sweep(left / scale_of(value),
                       fmt::format("eigenvalue {}: {:.12g}", found.size() + 1, value));
      const double wanted = options_.tolerance * scale_of(value);
      if ((count > 1 && left <= wanted / 2 && aim <= 2 * wanted) ||
          (is_capped && left <= gain_worth_a_sweep * loss)) {
        result.stop = is_capped ? SweepStop::rank_limit : SweepStop::stalled;
        break;
      }
    }
    // A last sweep makes the best of the ranks that may stay.
    const double widened = value;
    sweep.run(step, {{weight, options_.max_rank}, 0, 0});
    result.state = sweep.state();
    result.state.normalize(h_.tree().root());
    result.value = expectation(h_, result.state).real();
    // The new directions have won back only a part of what the rank limit loses.
    result.error = (left + (is_capped ? 2 : 1) * std::max(0.0, value - widened)) / scale_of(value);
    return result;
  }

  const NetworkOperator& h_;
  const SweepOptions& options_;
  detail::SweepJob& job_;
  double size_;
  double spread_;
};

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
      const auto moved = detail::regrafted(
          best_.state, std::sqrt(std::max(best_.error, options_.tolerance)), options_.max_rank);
      if (!(moved && offer(moved->tree(), moved)) && !clustering_helps) break;
    }
    return {std::move(operator_), std::move(best_)};
  }

 private:
  bool offer(const Tree& tree, const std::optional<TreeNetwork>& start = {}) {
    if (std::ranges::count(tried_, tree) > 0) return false;
    tried_.push_back(tree);
    const auto entries =
        detail::converted_if_cheap(given_.entries(), tree, TruncationOptions().tolerance);
    if (!entries) return false;
    const NetworkOperator h(*entries);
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
    detail::require_same_sites(h.tree(), h.sizes(), *start);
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
  const Eigenstate& worst = *std::ranges::max_element(found, {}, &Eigenstate::error);
  Eigenpairs pairs{Vector(wanted.count), {}, job.summary(worst.error, worst.stop)};
  for (Eigenstate& each : found) {
    pairs.values[std::ssize(pairs.states)] = each.value;
    pairs.states.push_back(std::move(each.state));
  }
  return pairs;
}

}  // namespace treeten
