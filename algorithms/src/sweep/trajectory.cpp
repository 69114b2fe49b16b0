#include <algorithm>
#include <cmath>

#include "treeten/symmetry.hpp"

#include "uneven_evolution.hpp"

namespace treeten {
namespace {

bool is_unitary(const NetworkOperator& h, const std::vector<Complex>& times) {
  const Complex longest = std::ranges::max(times, {}, [](Complex time) { return std::abs(time); });
  const auto is_in_line = [&](Complex time) { return std::abs((time / longest).imag()) < 1e-14; };
  return longest == 0.0 ||
         (std::ranges::all_of(times, is_in_line) && (Complex(0, 1) * longest * h).is_hermitian());
}

Index sector_count(const TreeNetwork& u) {
  Index count = 0;
  for (const Legs& legs : {u.sites(), u.bonds()}) {
    for (const Leg& leg : legs) count += leg.sectors()->count();
  }
  return count;
}

/// Gives both all the charges that they share. Rounding errors could otherwise leave the sector,
/// and grow there.
void share_charges(NetworkOperator& h, TreeNetwork& u) {
  const auto sites = conserved_charges(h, u);
  const auto finest = sites ? u.with_charges(*sites) : std::nullopt;
  if (u.total_charge() && (!finest || sector_count(*finest) <= sector_count(u))) {
    if (const auto conserving = h.with_charges(u.sites())) {
      h = *conserving;
      return;
    }
  }
  const auto conserving = finest ? h.with_charges(*sites) : std::nullopt;
  u = conserving ? *finest : u.without_charges();
  if (conserving) h = *conserving;
}

}  // namespace

class Trajectory::Run {
 public:
  Run(detail::StoredOperands stored, const std::vector<Complex>& times, const SweepOptions& options)
      : task_{std::move(stored.h), detail::TimePath(times), 0, true, options, &job_},
        job_(task_.options),
        fermions_(std::move(stored.fermions)) {
    detail::checked_size(task_.h);
    TreeNetwork& u = stored.u;
    if (!u.is_block_sparse()) plain_sites_ = u.sites();
    log_norm_ = detail::normalize_input(u, "the network");
    if (times.empty()) return;
    task_.spread = detail::spread_of(task_.h);
    task_.is_unitary = !std::isfinite(log_norm_) || is_unitary(task_.h, times);
    if (task_.path.length() > 0) share_charges(task_.h, u);
    if (task_.is_unitary) {
      even_.emplace(task_, std::move(u), options.tolerance, 0);
    } else {
      uneven_.emplace(task_, u);
    }
  }

  std::optional<SweepResult> next() {
    if (stop_ == task_.path.count()) return std::nullopt;
    auto [state, error, is_capped] = even_ ? even_->at(stop_) : uneven_->at(stop_);
    if (plain_sites_) state = state.on_sites(*plain_sites_).without_charges();
    state.scale_by_exp(log_norm_);
    const SweepStop otherwise = is_capped ? SweepStop::rank_limit : SweepStop::stalled;
    return SweepResult{std::move(state).stored_in(fermions_),
                       ++stop_ == task_.path.count() ? job_.summary(error, otherwise)
                                                     : job_.summary_so_far(error, otherwise)};
  }

 private:
  detail::EvolutionTask task_;
  detail::SweepJob job_;
  std::optional<FermionOrder> fermions_;
  /// Those of a dense start, whose results are dense too.
  std::optional<Legs> plain_sites_;
  double log_norm_ = 0;
  std::optional<detail::Evolution> even_;
  std::optional<detail::UnevenEvolution> uneven_;
  Index stop_ = 0;
};

Trajectory::Trajectory(const NetworkOperator& h, const TreeNetwork& u,
                       const std::vector<Complex>& times, const SweepOptions& options)
    : run_(std::make_unique<Run>(detail::StoredOperands(h, u), times, options)) {}

Trajectory::Trajectory(Trajectory&&) noexcept = default;
Trajectory::~Trajectory() = default;

std::optional<SweepResult> Trajectory::next() { return run_->next(); }

SweepResult evolve(const NetworkOperator& h, const TreeNetwork& u, Complex time,
                   const SweepOptions& options) {
  return *Trajectory(h, u, {time}, options).next();
}

}  // namespace treeten
