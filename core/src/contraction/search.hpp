#pragma once

#include <optional>

#include "treeten/planner.hpp"

#include "order.hpp"

namespace treeten::contraction {

/// Searches for orders on one budget and one clock, and keeps the account of both.
class Search {
 public:
  Search(const Einsum& einsum, const PlanOptions& options);

  /// The order of least Order::rank that is found until `share` of the budget or time has gone.
  Order best_order(double allowed_size, double share);
  /// Slices indices, and adapts the order to them, until the plan meets the memory limit.
  std::optional<Plan> sliced_to_fit(Order order);

  Plan plan(const Order& order) const;
  PlanSummary summary() const;

 private:
  /// Whether the runs of an order outweigh this many moves.
  bool worth_trying(const Order& order, double moves) const;
  Order annealed(Order best, double allowed_size, double share);
  std::vector<Order> run_trials(const Order& best, double allowed_size, Index sweeps);
  void report(double cost) const;

  const Einsum& einsum_;
  const PlanOptions& options_;
  Deadline deadline_;
  Problem problem_;
  Order greedy_;
  PlanSummary summary_;
  Index round_ = 0;
};

}  // namespace treeten::contraction
