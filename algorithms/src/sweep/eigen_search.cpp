#include "eigen_search.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include <fmt/ranges.h>

#include "treeten/detail/linalg.hpp"
#include "treeten/local_solvers.hpp"
#include "treeten/measurements.hpp"
#include "treeten/sweep.hpp"

#include "bond_variance.hpp"
#include "grown_start.hpp"
#include "mean_field.hpp"
#include "preconditioner.hpp"
#include "sector_start.hpp"

namespace treeten::detail {
namespace {

constexpr Index start_rank = 4;
/// A start in a sector has the charges of this many basis states.
constexpr Index start_draws = 16;
/// Rounding moves a value by about this share of the operator's typical size.
constexpr double value_rounding = 4e-16;
/// A value within this many rounding errors of zero has no digit that can be trusted.
constexpr double indistinct_from_zero = 30;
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
/// A state of twice the rank is cheap up to this many entries.
constexpr double most_doubled_entries = 2.5e5;
/// Doubling the rank is taken to leave at most this share of the error.
constexpr double most_error_left = 0.67;

}  // namespace

/// Sweeps from one start, under a penalty on the states found.
class EigenSearch::Descent {
 public:
  Descent(const EigenSearch& search, const Found& found, double penalty, const TreeNetwork& start)
      : search_(search),
        penalty_(penalty),
        sweep_(start, search.options_.seed),
        local_operator_(sweep_.track(search.h_)),
        random_(RandomStream(search.options_.seed).fork("probes")),
        value_(expectation(search.h_, start).real()) {
    projections_.reserve(found.size());
    for (const Eigenstate& each : found) projections_.push_back(sweep_.track(each.state));
  }

  /// The error leaves out most of what a rank limit loses.
  Eigenstate run(Index max_rank, bool is_fresh) && {
    const Tree& tree = search_.h_.tree();
    const Sweep::Step step = [&](const Tensor& centre) { return improved(centre); };
    SweepStop stop = SweepStop::sweep_limit;
    double gain = HUGE_VAL;
    double left = HUGE_VAL;
    double weight = 0;
    for (Index count = 1; count <= search_.options_.max_sweeps; ++count) {
      // A cut of weight w raises the value by about w times the spread. A fresh start can bear
      // more.
      const double aim = std::max(search_.wanted_at(value_),
                                  is_fresh ? 1e-3 * std::min(gain, search_.spread_) : 0);
      weight = std::sqrt(std::min(1e-4, 0.1 * aim / search_.spread_)) / root_of_bonds(tree);
      const double before = value_;
      loss_ = 0;
      probe_work_ = 0;
      const double cut = sweep_.run(step, {{weight, max_rank}});
      const bool is_capped = cut > 2 * weight * root_of_bonds(tree);
      const double earlier = std::exchange(gain, std::abs(before - value_));
      const double ratio = gain < earlier ? std::min(0.9, gain / earlier) : 0.5;
      left = gain * std::max(1.0, ratio / (1 - ratio));
      search_.job_.count_sweep(
          left / search_.scale_of(value_),
          fmt::format("eigenvalue {}: {:.12g}", projections_.size() + 1, value_));
      const double wanted = search_.wanted_at(value_);
      const bool has_settled = count > 1 && left <= wanted / 2 && aim <= 2 * wanted;
      if (has_settled && !is_capped && std::max(work_, probe_work_) < restart_work &&
          probe({{weight, max_rank}}) > wanted)
        continue;
      if (has_settled || (is_capped && left <= gain_worth_a_sweep * loss_)) {
        stop = is_capped ? SweepStop::rank_limit : SweepStop::stalled;
        break;
      }
    }
    // A last sweep makes the best of the ranks that may stay.
    const double widened = value_;
    sweep_.run(step, {{weight, max_rank}, 0, 0});
    TreeNetwork state = sweep_.state();
    state.normalize(tree.root());
    const double value = expectation(search_.h_, state).real();
    return {std::move(state), value, left + std::max(0.0, value_ - widened) + search_.rounding_,
            stop, work_};
  }

 private:
  LocalEigenpair local_minimum(const Tensor& start, double reduction) {
    search_.job_.beat();
    const LocalOperator map = local_operator_();
    std::vector<Tensor> avoided;
    avoided.reserve(projections_.size());
    for (const auto& projection : projections_) avoided.push_back(projection());
    const double product_work =
        work_per_product + work_per_entry * static_cast<double>(start.size());
    probe_work_ += most_local_products * product_work;
    const auto penalised = [&](const Tensor& x) {
      work_ += product_work;
      Tensor image = map(x);
      for (const Tensor& each : avoided) image.add(penalty_ * each.inner(x), each);
      return image;
    };
    DiagonalPreconditioner diagonal(map);
    return lowest_eigenpair(
        penalised, start,
        {4 * search_.rounding_, reduction, most_local_products,
         [&](const Tensor& residual, double shift) { return diagonal.correct(residual, shift); }});
  }

  Tensor improved(const Tensor& centre) {
    LocalEigenpair pair =
        local_minimum(centre, search_.h_.tree().node_count() > 1 ? local_reduction : 0);
    loss_ += std::max(0.0, pair.first_value - value_);
    value_ = pair.value;
    return std::move(pair.vector);
  }

  /// Any eigenvector stops a local step, the lowest or not. So this sweep also solves each local
  /// problem from a random start. It returns its gain.
  double probe(const BondRule& rule) {
    const double before = value_;
    sweep_.run(
        [&](const Tensor& centre) {
          LocalEigenpair other = local_minimum(centre.random_like(random_), 1e-3);
          if (other.value > value_ - search_.wanted_at(value_)) return improved(centre);
          value_ = other.value;
          return std::move(other.vector);
        },
        rule);
    return before - value_;
  }

  const EigenSearch& search_;
  double penalty_;
  Sweep sweep_;
  std::function<LocalOperator()> local_operator_;
  std::vector<std::function<Tensor()>> projections_;
  RandomStream random_;
  double value_;
  /// What the cuts of a sweep raise the value by.
  double loss_ = 0;
  double work_ = 0;
  /// What a sweep would take if each step used all its products, as those of a probe do.
  double probe_work_ = 0;
};

EigenSearch::EigenSearch(const NetworkOperator& h, const Sector& sector, SweepOptions options,
                         SweepJob& job)
    : h_(h.as_stored()),
      options_(std::move(options)),
      job_(job),
      rounding_(value_rounding * h.typical_size()),
      spread_(std::max({spread_of(h_), rounding_, std::numeric_limits<double>::min()})) {
  if (sector.empty()) return;
  space_.emplace(h.tree(), charges_of(h.tree(), h.kinds(), sector));
  if (auto charged = h_.with_charges(space_->sites())) {
    h_ = *std::move(charged);
    require(dimension() > 0, "the sector {} is empty: no state has these charges",
            to_string(sector));
    return;
  }
  Names broken;
  for (const auto& each : sector) {
    if (!h_.with_charges(charges_of(h.tree(), h.kinds(), {each}).sites))
      broken.push_back(each.first);
  }
  throw InputError("the operator does not conserve '{}', so it has no sector {}",
                   fmt::join(broken, "' or '"), to_string(sector));
}

double EigenSearch::dimension() const {
  double all = 1;
  for (const Index size : h_.sizes()) all *= static_cast<double>(size);
  return space_ ? space_->dimension() : all;
}

TreeNetwork EigenSearch::start_from(const TreeNetwork& state) const {
  TreeNetwork start = state.stored_in({});
  require(std::isfinite(normalize_input(start, "the start")), "the start is zero");
  if (!space_) return start.without_charges();
  auto charged = start.with_charges(space_->sites());
  require(charged && charged->total_charge() == space_->total(),
          "the start does not lie in the sector");
  return *std::move(charged);
}

TreeNetwork EigenSearch::random_start(RandomStream& random) const {
  if (space_) return space_->random(start_draws, random);
  return TreeNetwork::random(h_.tree(), h_.sizes(), std::min(start_rank, options_.max_rank),
                             random);
}

double EigenSearch::scale_of(double value) const {
  return std::abs(value) > indistinct_from_zero * rounding_ ? std::abs(value) : 1;
}

double EigenSearch::wanted_at(double value) const {
  return std::max(options_.tolerance * std::abs(value), 4 * rounding_);
}

double EigenSearch::penalty_on(const Found& found) const {
  if (found.empty()) return 0;
  return std::max(2 * spread_ + std::abs(h_.mean() - found.front().value),
                  1e-3 * rounding_ / value_rounding);
}

// Growing fails on a tree that does not suit the couplings, and a mean field knows nothing of
// entanglement or of a term on many sites. So the energy decides, unless one is too dear.
std::pair<TreeNetwork, double> EigenSearch::ordered_start(const Found& found,
                                                          RandomStream& random) const {
  if (space_) {
    auto start = sector_start(h_, *space_, random);
    return {start ? *std::move(start) : random_start(random), 0};
  }
  const Node top = random.below(h_.tree().node_count());
  const double growing = work_of_growing(h_, top);
  const double polarising = work_of_mean_field(h_);
  if (growing > std::max(restart_work, polarising))
    return {mean_field_start(h_, random), polarising};
  std::vector<TreeNetwork> avoided;
  for (const Eigenstate& each : found) avoided.push_back(each.state);
  TreeNetwork grown = grown_start(h_, top, avoided, penalty_on(found), random);
  if (!found.empty() || polarising > std::max(restart_work / 4, growing))
    return {std::move(grown), growing};
  TreeNetwork product = mean_field_start(h_, random);
  const bool is_lower = expectation(h_, product).real() < expectation(h_, grown).real();
  return {std::move(is_lower ? product : grown), growing + polarising};
}

Eigenstate EigenSearch::next(const Found& found) const {
  RandomStream random = RandomStream(options_.seed).fork("start").fork(found.size());
  // Two ordered starts come first, and then they take turns with random ones.
  const auto attempt = [&](Index number) {
    const auto [start, work] = number == 0 || number % 2 == 1
                                   ? ordered_start(found, random)
                                   : std::pair(random_start(random), 0.0);
    Eigenstate result = descend(found, start, true);
    result.work += work;
    return result;
  };
  Eigenstate best = attempt(0);
  Index agreeing = 1;
  // The distance to the best value of the other starts.
  double lead = 0;
  double work = best.work;
  for (Index starts = 1; starts < most_starts && work + best.work < restart_work; ++starts) {
    if (agreeing == starts && (starts >= agreeing_starts || best.stop == SweepStop::rank_limit))
      break;
    Eigenstate other = attempt(starts);
    work += other.work;
    const double excess = other.value - best.value;
    const bool agrees = std::abs(excess) <= wanted_at(best.value) + best.error + other.error;
    agreeing = agrees ? agreeing + 1 : excess < 0 ? 1 : agreeing;
    lead = starts == 1 || excess < 0 ? std::abs(excess) : std::min(lead, excess);
    if (excess < 0) best = std::move(other);
  }
  if (agreeing == 1 && lead > best.error && best.stop != SweepStop::rank_limit) {
    best.error = lead;
    best.stop = SweepStop::starts_disagree;
  }
  return best;
}

Eigenstate EigenSearch::next(const Found& found, const TreeNetwork& start) const {
  return descend(found, start, false);
}

Eigenstate EigenSearch::descend(const Found& found, const TreeNetwork& start, bool is_fresh) const {
  double penalty = penalty_on(found);
  for (int attempt = 0; attempt < 8; ++attempt, penalty *= 8) {
    Eigenstate result = Descent(*this, found, penalty, start).run(options_.max_rank, is_fresh);
    double overlap = 0;
    for (const Eigenstate& each : found) overlap += std::norm(each.state.inner(result.state));
    if (overlap > most_overlap) continue;
    result.error += overlap * penalty;
    return result;
  }
  throw ComputationError("no state was found that is orthogonal to the first {}; raise max_rank",
                         found.size());
}

void EigenSearch::unmix(Found& found) const {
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
  const auto [vectors, values] = hermitian_spectrum(among);
  Vector sorted = among.diagonal().real();
  std::ranges::sort(sorted);
  const Eigenstate worst = std::ranges::max(found, {}, &Eigenstate::error);
  const double gain = (values - sorted).cwiseAbs().maxCoeff();
  if (gain <= std::max(wanted_at(values[0]) / 2, worst.error)) return;
  Found unmixed;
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

void EigenSearch::add_rank_errors(Found& found) const {
  Found earlier;
  for (Eigenstate& each : found) {
    if (!std::exchange(each.has_rank_error, true) && each.state.max_rank() >= options_.max_rank &&
        each.stop != SweepStop::stalled)
      each.error = std::max(each.error, rank_error(earlier, each));
    earlier.push_back(each);
  }
}

// A second state, of twice the rank if that is cheap and else of half, gives the slope of the value
// against the variance. The line is followed to a variance of zero.
double EigenSearch::rank_error(const Found& found, const Eigenstate& capped) const {
  const Tree& tree = h_.tree();
  const Index rank = options_.max_rank;
  const std::vector<Index> doubled = feasible_ranks(tree, h_.sizes(), 2 * rank);
  const Legs bonds(doubled.begin(), doubled.end());
  double entries = 0;
  for (Node node = 0; node < tree.node_count(); ++node) {
    double own = 1;
    for (const Leg& leg : legs_at(tree, node, capped.state.sites(), bonds))
      own *= static_cast<double>(leg.size());
    entries += own;
  }
  const bool doubles = rank == 1 || entries < most_doubled_entries;
  TreeNetwork start = capped.state;
  if (!doubles) start.truncate({0, rank / 2});
  start.normalize(tree.root());
  const Eigenstate other =
      Descent(*this, found, penalty_on(found), start).run(doubles ? 2 * rank : rank / 2, false);
  const Eigenstate& fine = doubles ? other : capped;
  const Eigenstate& rough = doubles ? capped : other;
  const RandomStream random = RandomStream(options_.seed).fork("variance");
  const double share =
      bond_variance(h_, fine.state, random) / bond_variance(h_, rough.state, random);
  const double left = share < most_error_left ? share : most_error_left;
  return capped.value - fine.value + std::abs(rough.value - fine.value) * left / (1 - left);
}

}  // namespace treeten::detail
