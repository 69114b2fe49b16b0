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

/// Where parts of the state can grow, bonds keep this many directions that are as yet too small.
constexpr Index spare_rank = 2;
/// The run that measures how errors grow is this much rougher.
constexpr double rough_factor = 30;
constexpr double roughest_tolerance = 0.05;
/// Rounding errors of this size come with every start.
constexpr double start_rounding = 2e-16;

struct Evolved {
  TreeNetwork state;
  /// Relative.
  double error = 0;
  bool is_capped = false;
};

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
  Evolution(const NetworkOperator& h, Complex time, const SweepOptions& options, bool is_unitary,
            detail::SweepJob& job)
      : h_(h),
        time_(time),
        options_(options),
        is_unitary_(is_unitary),
        job_(job),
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

  /// The error is the sum of those of the steps.
  Evolved run(TreeNetwork u) && {
    double logarithm = u.normalize(u.tree().root());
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
    return {std::move(u), error, is_capped};
  }

 private:
  Advanced advance(const TreeNetwork& u, double length, int parts, double allowed, double done) {
    Sweep sweep(u, RandomStream(options_.seed).fork(attempts_++).bits());
    const auto local_operator = sweep.track(h_);
    const double per_bond = std::max(bond_rounding, allowed / (3 * bonds_));
    BondRule rule{{per_bond, options_.max_rank},
                  growth_,
                  least_evolution_growth,
                  is_unitary_ ? 0 : spare_rank};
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
        LocalFlow local = exponential(std::cref(map), centre, share * length / parts * time_,
                                      is_unitary_ ? per_bond : bond_rounding);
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
  bool is_unitary_;
  detail::SweepJob& job_;
  double bonds_;
  double growth_ = least_growth_share;
  LastingMiss lasting_;
  Node first_ = 0;
  /// From there to the last node, with whether time passes on each arc.
  std::vector<std::pair<Arc, bool>> route_;
  std::uint64_t attempts_ = 0;
};

/// The flow of an operator under which some parts of a state grow faster than others. An error that
/// is small when it is made may then decide the result.
class UnevenFlow {
 public:
  UnevenFlow(const NetworkOperator& h, Complex time, const SweepOptions& options,
             detail::SweepJob& job)
      : h_(h), time_(time), options_(options), job_(job) {}

  /// The start has norm one. What a first cut would drop of it is followed on its own.
  Evolved of(const TreeNetwork& u) const {
    TreeNetwork head = u;
    const double tail_size = head.truncate({std::min(rough_factor * options_.tolerance, 1e-4)});
    if (tail_size < bond_rounding / 2) return checked(u, options_.tolerance);
    TreeNetwork tail = u - head;
    tail.truncate({std::min(0.01, 10 * start_rounding / tail_size)});
    Evolved small = run(tail, roughest_tolerance, 0);
    const Evolved large = checked(head, options_.tolerance / 2);
    const double weight = std::exp(std::min(0.0, small.state.log_norm() - large.state.log_norm()));
    if (const double needed = options_.tolerance / (2 * weight); needed < roughest_tolerance)
      small = checked(tail, std::max(needed, start_rounding / tail_size));
    small.error += start_rounding / tail_size;
    Evolved sum{large.state + small.state, 0, large.is_capped || small.is_capped};
    const double log_norm = sum.state.log_norm();
    for (const Evolved& part : {large, small})
      sum.error += part.error * std::exp(part.state.log_norm() - log_norm);
    sum.error += sum.state.truncate({options_.tolerance / 20, options_.max_rank});
    return sum;
  }

 private:
  Evolved run(const TreeNetwork& u, double tolerance, int number) const {
    SweepOptions own = options_;
    own.tolerance = tolerance;
    own.seed += number;
    return Evolution(h_, time_, own, false, job_).run(u);
  }

  /// The distance from a rougher run, over that run's sum of errors, is how much errors grow. If
  /// that spoils the tolerance, a finer run follows.
  Evolved checked(const TreeNetwork& u, double tolerance) const {
    Evolved rough = run(u, std::min(rough_factor * tolerance, std::sqrt(tolerance)), 1);
    for (double asked = tolerance, number = 2;; ++number) {
      const Evolved fine = run(u, asked, static_cast<int>(number));
      const double distance =
          std::exp((fine.state - rough.state).log_norm() - fine.state.log_norm());
      const double share = fine.error < rough.error ? fine.error / rough.error : 1;
      const double error = std::max(fine.error, distance * share);
      const double least = std::max(bond_rounding, tolerance / std::pow(rough_factor, 3));
      if (error <= tolerance || fine.is_capped || asked <= least || share > 0.5)
        return {fine.state, error, fine.is_capped};
      asked = std::max(least, std::min(asked, fine.error) * std::min(0.1, tolerance / (2 * error)));
      rough = fine;
    }
  }

  const NetworkOperator& h_;
  Complex time_;
  const SweepOptions& options_;
  detail::SweepJob& job_;
};

}  // namespace

SweepResult evolve(const NetworkOperator& h, const TreeNetwork& u, Complex time,
                   const SweepOptions& options) {
  detail::SweepJob job(options);
  const NetworkOperator own = detail::aligned(h, u.tree(), u.sizes());
  detail::require(std::isfinite(std::abs(time)), "the time is not finite");
  detail::checked_size(own);
  TreeNetwork unit = u;
  const double logarithm = detail::normalize_input(unit, "the network");
  const bool is_even = !std::isfinite(logarithm) || (Complex(0, 1) * time * own).is_hermitian();
  Evolved result = is_even ? Evolution(own, time, options, true, job).run(unit)
                           : UnevenFlow(own, time, options, job).of(unit);
  result.state.scale_by_exp(logarithm);
  return {std::move(result.state),
          job.summary(result.error, result.is_capped ? SweepStop::rank_limit : SweepStop::stalled)};
}

}  // namespace treeten
