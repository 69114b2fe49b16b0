#include "search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "treeten/support/parallel.hpp"

namespace treeten::contraction {
namespace {

/// The trials of a round run side by side. Their number is fixed so that threads change nothing.
constexpr Index trials_per_round = 8;
/// Rounds grow longer, so that an easy network or a short budget gets a fair order at once.
constexpr Index first_round_sweeps = 8;
constexpr Index max_round_sweeps = 1024;
/// Bounds the wait between two reports of progress.
constexpr Index max_trial_moves = 1'000'000;
constexpr Index max_idle_rounds = 12;
constexpr double hot_temperature = 0.5;
constexpr double warm_temperature = 0.25;

/// Rough exchange rates for PlanOptions::runs, in multiplications of a running plan.
constexpr double cost_of_move = 500;
constexpr double splits_per_move = 30;
/// A greedy pass takes about as long as this many sweeps.
constexpr Index sweeps_per_greedy_pass = 32;

}  // namespace

Search::Search(const Einsum& einsum, const PlanOptions& options)
    : einsum_(einsum),
      options_(options),
      deadline_(options.time_limit),
      problem_(einsum, {}),
      greedy_(problem_, greedy_order(problem_, std::nullopt)) {
  summary_.greedy_cost = greedy_.cost();
  for (Index leaf = 0; leaf < problem_.operand_count(); ++leaf) {
    const double summed = problem_.private_sizes[leaf];
    if (summed > 1) summary_.greedy_cost += summed * greedy_.vertices[leaf].size;
  }
}

Plan Search::plan(const Order& order) const { return {einsum_, to_path(problem_, order.pairs())}; }

PlanSummary Search::summary() const {
  PlanSummary result = summary_;
  result.seconds = deadline_.elapsed();
  return result;
}

bool Search::worth_trying(const Order& order, double moves) const {
  return !options_.runs ||
         static_cast<double>(*options_.runs) * order.cost() > moves * cost_of_move;
}

void Search::report(double cost) const {
  if (!options_.progress) return;
  const double spent = static_cast<double>(summary_.moves) /
                       static_cast<double>(std::max<Index>(options_.budget, 1));
  detail::report(options_.progress, std::min(1.0, std::max(spent, deadline_.fraction())),
                 fmt::format("cost {:.4g}", cost));
}

Order Search::best_order(double allowed_size, double share) {
  const Index operands = problem_.operand_count();
  report(greedy_.cost());
  summary_.stop = PlanStop::optimal;
  if (operands <= 2) return greedy_;
  const double splits = std::pow(3.0, static_cast<double>(operands)) / 2;
  const bool too_large = greedy_.peak_size() > allowed_size;
  if (operands <= options_.exact_limit &&
      (too_large || worth_trying(greedy_, splits / splits_per_move))) {
    return {problem_, exact_order(problem_, allowed_size, summary_.greedy_cost)};
  }
  return annealed(greedy_, allowed_size, share);
}

Order Search::annealed(Order best, double allowed_size, double share) {
  const Index steps = problem_.operand_count() - 1;
  const Index longest = std::clamp(max_trial_moves / steps, first_round_sweeps, max_round_sweeps);
  const auto held_back = static_cast<Index>((1 - share) * static_cast<double>(options_.budget));
  Index idle_rounds = 0;
  for (Index length = first_round_sweeps;; length = std::min(2 * length, longest)) {
    const Index moves_left = options_.budget - held_back - summary_.moves;
    const Index sweeps = std::min(length, moves_left / (trials_per_round * steps));
    const auto moves_after = static_cast<double>(
        summary_.moves + trials_per_round * steps * (sweeps + sweeps_per_greedy_pass));
    const auto stop = [&](PlanStop reason) {
      summary_.stop = reason;
      return std::move(best);
    };
    if (deadline_.fraction() >= share) return stop(PlanStop::time_limit);
    if (sweeps < 1) return stop(PlanStop::budget_spent);
    if (idle_rounds == max_idle_rounds) return stop(PlanStop::stalled);
    if (best.peak_size() <= allowed_size && !worth_trying(best, moves_after)) {
      return stop(PlanStop::cheap_enough);
    }

    if (length == longest) ++idle_rounds;
    for (Order& trial : run_trials(best, allowed_size, sweeps)) {
      if (trial.rank(allowed_size) >= best.rank(allowed_size)) continue;
      best = std::move(trial);
      idle_rounds = 0;
    }
    report(best.cost());
  }
}

// Half of the trials start hot from a random greedy order, and half warm the best order so far.
std::vector<Order> Search::run_trials(const Order& best, double allowed_size, Index sweeps) {
  const RandomStream round = RandomStream(options_.seed).fork("trials").fork(round_++);
  std::vector<Order> trials(trials_per_round, best);
  std::vector<Index> moves(trials_per_round, 0);
  for_blocks(trials_per_round, 1, [&](Range range) {
    if (deadline_.passed()) return;
    const Index trial = range.begin;
    const RandomStream random = round.fork(trial);
    const bool is_fresh = trial % 2 == 0;
    if (is_fresh) {
      trials[trial] = Order(problem_, greedy_order(problem_, random.fork("greedy")));
    }
    // Pressing on the peak size raises the cost, so some trials only hold it.
    const double sought_size = best.peak_size() / (trial % 4 < 2 ? 1.5 : 1);
    const Cooling cooling{.sweeps = sweeps,
                          .first_temperature = is_fresh ? hot_temperature : warm_temperature,
                          .target_size = std::max(allowed_size, sought_size)};
    moves[trial] = anneal(problem_, trials[trial], cooling, random, deadline_);
  });
  for (const Index count : moves) summary_.moves += count;
  return trials;
}

}  // namespace treeten::contraction
