#include "evolution.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/local_solvers.hpp"
#include "treeten/sweep.hpp"

namespace treeten::detail {
namespace {

constexpr Index least_evolution_growth = 8;
/// The share of the tolerance that the first steps get, however short: ranks have yet to grow.
constexpr double starting_share = 0.2;
/// A share of the whole time.
constexpr double shortest_step = 1e-14;
/// A step holds the states of all its parts.
constexpr std::size_t most_step_parts = 16;
/// Where parts of the state can grow, bonds keep this many directions that are as yet too small.
constexpr Index spare_rank = 2;

}  // namespace

TimePath::TimePath(std::vector<Complex> times) : times_(std::move(times)) {
  for (Complex last = 0; const Complex time : times_) {
    require(std::isfinite(std::abs(time)), "the time is not finite");
    places_.push_back(length_ += std::abs(time - std::exchange(last, time)));
  }
  for (double& place : places_) place = length_ > 0 ? place / length_ : 0;
}

Complex TimePath::time_at(double place) const {
  const Index stop = std::ranges::lower_bound(places_, place) - places_.begin();
  if (places_[stop] == place) return times_[stop];
  const double begin = stop > 0 ? places_[stop - 1] : 0;
  const Complex earlier = stop > 0 ? times_[stop - 1] : 0;
  return earlier + (times_[stop] - earlier) * ((place - begin) / (places_[stop] - begin));
}

Evolution::Evolution(const EvolutionTask& task, TreeNetwork start, double tolerance, int number)
    : task_(&task),
      tolerance_(tolerance),
      random_(task.options.seed + number),
      bonds_(root_of_bonds(start.tree())),
      state_(std::move(start)),
      log_norm_(state_.normalize(state_.tree().root())),
      length_(1 / std::max(1.0, 4 * task.path.length() * task.spread)) {
  // A tour from one end, less its first descent, crosses each bond of a chain only once.
  const Tree& tree = task.h.tree();
  const std::vector<Arc> descent = tree.graph().descent(tree.root());
  first_ = descent.empty() ? tree.root() : descent.back().to;
  walk(tree, first_, {.cross = [&](const Arc& arc, bool is_outward) {
         if (is_outward && route_.empty()) {
           first_ = arc.to;
         } else {
           route_.emplace_back(arc, !is_outward);
         }
       }});
  if (state_.max_rank() > task.options.max_rank)
    error_ = state_.truncate({0, task.options.max_rank});
  is_capped_ = error_ > 0;
  reach(std::isfinite(log_norm_) ? 0 : 1, {state_});
}

Evolved Evolution::at(Index stop) {
  while (true) {
    while (!ready_.empty() && stops_reached_ - std::ssize(ready_) < stop) ready_.pop_front();
    if (stops_reached_ > stop) break;
    try_step();
  }
  auto [result, logarithm] = ready_.front();
  result.error += result.state.truncate({tolerance_ / 10, task_->options.max_rank});
  result.state.scale_by_exp(logarithm);
  return std::move(result);
}

void Evolution::reach(double place, const Advanced& advanced) {
  for (; stops_reached_ < task_->path.count() && task_->path.place(stops_reached_) <= place;
       ++stops_reached_)
    ready_.emplace_back(Evolved{advanced.state, error_, is_capped_}, log_norm_ + advanced.log_norm);
}

std::vector<double> Evolution::next_places() const {
  const TimePath& path = task_->path;
  const double left = path.place(stops_reached_) - done_;
  const double steps = std::ceil(left / length_ - 0.05);
  if (steps > 1) return {done_ + left / steps / 2, done_ + left / steps};
  std::vector<double> stops{path.place(stops_reached_)};
  for (Index stop = stops_reached_;
       stop < path.count() && path.place(stop) <= done_ + 1.05 * length_ &&
       stops.size() < most_step_parts;
       ++stop) {
    if (path.place(stop) > stops.back()) stops.push_back(path.place(stop));
  }
  // No part may be much more than half of the whole, or the two would have errors alike.
  std::vector<double> places;
  const double whole = std::abs(path.time_at(stops.back()) - path.time_at(done_)) / path.length();
  if (whole < 0.9 * (stops.back() - done_)) stops.resize(1);
  for (double last = done_; const double stop : stops) {
    if (stop - last > 0.55 * (stops.back() - done_)) places.push_back((last + stop) / 2);
    places.push_back(last = stop);
  }
  return places;
}

void Evolution::try_step() {
  const Index max_rank = task_->options.max_rank;
  const std::vector<double> places = next_places();
  const double length = places.back() - done_;
  const double share =
      (0.9 - starting_share) * length + starting_share * 4 / ((steps_ + 4) * (steps_ + 5));
  const double allowed = std::max(tolerance_ * share, 20 * bond_rounding * bonds_);
  state_.move_centre(first_);
  const Advanced whole = std::move(advance({places.back()}, allowed).front());
  std::vector<Advanced> parts = advance(places, allowed);
  Advanced& last = parts.back();
  const double ratio = std::exp(std::min(1.0, whole.log_norm - last.log_norm));
  // At second order, two halves have a quarter of the whole step's error, and more parts have less.
  const double miss = (ratio * whole.state - last.state).norm() / 3;
  if (last.state.max_rank() >= max_rank) lasting_.note(length, miss);
  // What the rank limit loses, shorter steps would lose too.
  const double bar = std::max({allowed - last.cut / 2, last.cut, 4 * lasting_.rate() * length});
  const double from_length = std::max(miss - last.cut / 3, bar / 150);
  const double factor = miss <= bar ? 0.85 * std::pow(bar / from_length, 0.25)
                                    : std::clamp(0.8 * std::cbrt(bar / miss), 0.1, 0.7);
  // A step that a stop has cut short says little of how long one may be.
  length_ = factor > 1 ? std::max(length_, length * factor) : length * factor;
  if (miss <= bar) {
    ++steps_;
    error_ += miss + last.cut;
    is_capped_ = is_capped_ || last.state.max_rank() >= max_rank;
    for (std::size_t i = 0; i < places.size(); ++i) reach(places[i], parts[i]);
    done_ = places.back();
    log_norm_ += last.log_norm;
    state_ = std::move(last.state);
  } else if (!(length_ > shortest_step)) {
    throw ComputationError("the steps have shrunk to nothing at {:.3g} of the time", done_);
  }
}

std::vector<Evolution::Advanced> Evolution::advance(const std::vector<double>& places,
                                                    double allowed) {
  const Index max_rank = task_->options.max_rank;
  Sweep sweep(state_, random_.bits());
  const auto local_operator = sweep.track(task_->h);
  const auto parts = static_cast<double>(places.size());
  const double per_bond =
      std::max(bond_rounding, allowed / (3 * bonds_ * std::sqrt(std::max(1.0, parts / 2))));
  // A direction that a bond lacks is an error that no shorter step mends, so each bond doubles.
  BondRule rule{
      {per_bond, max_rank}, 1, least_evolution_growth, task_->is_unitary ? 0 : spare_rank};
  // Near the rank limit a sweep would widen less.
  if (2 * state_.max_rank() > max_rank)
    rule.least_growth = std::max(rule.least_growth, std::min(state_.max_rank(), max_rank));
  double log_norm = 0;
  double cut = 0;
  Complex time = 0;
  const auto flow = [&](double share) -> Sweep::Step {
    return [&, share](const Tensor& centre) {
      task_->job->beat();
      const LocalOperator map = local_operator();
      LocalFlow local = exponential(std::cref(map), centre, share * time,
                                    task_->is_unitary ? per_bond : bond_rounding);
      log_norm += local.log_norm;
      return std::move(local.end);
    };
  };
  std::vector<Advanced> states;
  // Each node goes forwards in time and each bond backwards, and then all again in mirror order.
  for (double last = done_; const double place : places) {
    time = task_->path.time_at(place) - (last > 0 ? task_->path.time_at(last) : 0);
    last = place;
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
    task_->job->count_sweep_at(done_, fmt::format("evolving, rank {}", state_.max_rank()));
    states.push_back({sweep.state(), log_norm, cut});
  }
  return states;
}

}  // namespace treeten::detail
