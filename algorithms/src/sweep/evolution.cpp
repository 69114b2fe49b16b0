#include <algorithm>
#include <cmath>

#include "treeten/local_solvers.hpp"
#include "treeten/sweep.hpp"

#include "job.hpp"

// TDVP with bonds that grow as they are crossed. Each step is also taken in two halves, and the
// distance between the two results sets the next length.
namespace treeten {
namespace {

/// Bonds grow by this share of their rank, up to all of it.
constexpr double least_growth_share = 0.3;
constexpr Index least_evolution_growth = 8;
/// The least error that is asked of a bond.
constexpr double bond_rounding = 1e-14;
/// The share of the tolerance that the first steps get, however short: ranks have yet to grow.
constexpr double starting_share = 0.2;
/// A share of the whole time.
constexpr double shortest_step = 1e-14;

struct Advanced {
  /// Of norm one.
  TreeNetwork state;
  double log_norm = 0;
  double cut = 0;
};

/// The miss per unit of time that halving the steps does not halve. That of the steps themselves
/// would fall fourfold.
class LastingMiss {
 public:
  void note(double length, double miss) {
    if (length < earlier_length_ && length > earlier_length_ / 2) return;
    if (length < earlier_length_ && miss / length > earlier_rate_ / 2) rate_ = miss / length;
    earlier_length_ = length;
    earlier_rate_ = miss / length;
  }
  double rate() const { return rate_; }

 private:
  double earlier_length_ = 0;
  double earlier_rate_ = 0;
  double rate_ = 0;
};

class Evolution {
 public:
  Evolution(const NetworkOperator& h, Complex time, const SweepOptions& options)
      : h_(h),
        time_(time),
        options_(options),
        job_(options),
        bonds_(detail::root_of_bonds(h.tree())) {
    // A tour from one end, less its first descent, crosses each bond of a chain only once.
    const std::vector<Arc> descent = h.tree().graph().descent(h.tree().root());
    first_ = descent.empty() ? h.tree().root() : descent.back().to;
    walk(h.tree(), first_, {.cross = [&](const Arc& arc, bool is_outward) {
           if (is_outward && route_.empty()) {
             first_ = arc.to;
           } else {
             route_.emplace_back(arc, !is_outward);
           }
         }});
  }

  SweepResult run(TreeNetwork u) && {
    detail::checked_size(h_);
    double logarithm = detail::normalize_input(u, "the network");
    double error = u.max_rank() > options_.max_rank ? u.truncate({0, options_.max_rank}) : 0;
    bool is_capped = error > 0;
    double length = 1 / std::max(1.0, 4 * std::abs(time_) * detail::spread_of(h_));
    for (double done = 0, steps = 0; done < 1 && std::isfinite(logarithm) && time_ != 0.0;) {
      const double left = 1 - done;
      length = left / std::ceil(left / length - 0.05);
      const double share =
          (0.9 - starting_share) * length + starting_share * 4 / ((steps + 4) * (steps + 5));
      const double allowed = std::max(options_.tolerance * share, 20 * bond_rounding * bonds_);
      u.move_centre(first_);
      const Advanced whole = advance(u, length, 1, allowed, done);
      Advanced halves = advance(u, length, 2, allowed, done);
      const double ratio = std::exp(std::min(1.0, whole.log_norm - halves.log_norm));
      // At second order, the halves have a quarter of the whole step's error.
      const double miss = (ratio * whole.state - halves.state).norm() / 3;
      if (halves.state.max_rank() >= options_.max_rank) lasting_.note(length, miss);
      // What the rank limit loses, shorter steps would lose too.
      const double bar =
          std::max({allowed - halves.cut / 2, halves.cut, 4 * lasting_.rate() * length});
      if (miss <= bar) {
        done = length >= left ? 1 : done + length;
        ++steps;
        error += miss + halves.cut;
        logarithm += halves.log_norm;
        u = std::move(halves.state);
        is_capped = is_capped || u.max_rank() >= options_.max_rank;
      }
      const double from_length = std::max(miss - halves.cut / 3, bar / 150);
      const double factor = miss <= bar ? 0.85 * std::pow(bar / from_length, 0.25)
                                        : std::clamp(0.8 * std::cbrt(bar / miss), 0.1, 0.7);
      length *= factor;
      // A miss may also come from directions that the bonds lack, which no shorter step mends.
      growth_ = std::clamp(growth_ / factor, least_growth_share, 1.0);
      if (!(length > shortest_step))
        throw ComputationError("the steps have shrunk to nothing at {:.3g} of the time", done);
    }
    error += u.truncate({options_.tolerance / 10, options_.max_rank});
    u.scale_by_exp(logarithm);
    return {std::move(u),
            job_.summary(error, is_capped ? SweepStop::rank_limit : SweepStop::stalled)};
  }

 private:
  Advanced advance(const TreeNetwork& u, double length, int parts, double allowed, double done) {
    Sweep sweep(u, RandomStream(options_.seed).fork(attempts_++).bits());
    const auto local_operator = sweep.track(h_);
    const double per_bond = std::max(bond_rounding, allowed / (3 * bonds_));
    BondRule rule{{per_bond, options_.max_rank}, growth_, least_evolution_growth};
    // Near the rank limit a sweep would widen less, and the steps would shrink for it.
    const Index rank = std::min(u.max_rank(), options_.max_rank);
    const Index wanted = std::lround(growth_ * static_cast<double>(rank));
    if (rank + wanted > options_.max_rank) rule.least_growth = std::max(rule.least_growth, wanted);
    double log_norm = 0;
    double cut = 0;
    const auto flow = [&](double share) -> Sweep::Step {
      return [&, share](const Tensor& centre) {
        job_.beat();
        const LocalOperator map = local_operator();
        LocalFlow local =
            exponential(std::cref(map), centre, share * length / parts * time_, per_bond);
        log_norm += local.log_norm;
        return std::move(local.end);
      };
    };
    // Each node goes forwards in time and each bond backwards, and then all again in mirror order.
    for (int part = 0; part < parts; ++part) {
      for (const auto& [arc, evolves] : route_) {
        if (evolves) sweep.take(flow(0.5));
        cut = std::hypot(cut, sweep.cross(arc, rule, evolves ? flow(-0.5) : nullptr));
      }
      sweep.take(flow(1));
      for (auto back = route_.rbegin(); back != route_.rend(); ++back) {
        const auto& [arc, evolves] = *back;
        cut = std::hypot(cut, sweep.cross(arc.reversed(), rule, evolves ? flow(-0.5) : nullptr));
        if (evolves) sweep.take(flow(0.5));
      }
      job_.count_sweep_at(done, fmt::format("evolving, rank {}", u.max_rank()));
    }
    return {sweep.state(), log_norm, cut};
  }

  const NetworkOperator& h_;
  Complex time_;
  const SweepOptions& options_;
  detail::SweepJob job_;
  double bonds_;
  double growth_ = least_growth_share;
  LastingMiss lasting_;
  Node first_ = 0;
  /// From there to the last node, with whether time passes on each arc.
  std::vector<std::pair<Arc, bool>> route_;
  std::uint64_t attempts_ = 0;
};

}  // namespace

SweepResult evolve(const NetworkOperator& h, const TreeNetwork& u, Complex time,
                   const SweepOptions& options) {
  detail::require_same_sites(h.tree(), h.sizes(), u);
  detail::require(std::isfinite(std::abs(time)), "the time is not finite");
  return Evolution(h, time, options).run(u);
}

}  // namespace treeten
