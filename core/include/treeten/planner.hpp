#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "treeten/plan.hpp"
#include "treeten/progress.hpp"
#include "treeten/random.hpp"

namespace treeten {

enum class PlanObjective {
  cost,       ///< The least Plan::cost.
  peak_size,  ///< The least Plan::peak_size, and then the least cost.
};

struct PlanOptions {
  PlanObjective objective = PlanObjective::cost;
  /// A bound on Plan::memory, in bytes. Indices are sliced if that is needed to meet it.
  std::optional<double> memory_limit;
  /// 1 forbids slicing.
  Index max_slices = Index{1} << 32;
  /// Up to this many operands, at most 16, every order is considered.
  Index exact_limit = 16;
  /// How many local changes to the order the search of a larger network may try.
  Index budget = 10'000'000;
  /// In seconds. A search that ends on this limit may find another plan the next time.
  std::optional<double> time_limit;
  /// How often the plan will run. If given, the search ends once it outweighs those runs.
  std::optional<Index> runs;
  std::uint64_t seed = default_seed;
  ProgressCallback progress;
};

enum class PlanStop {
  optimal,       ///< No order of steps on one or two operands is better.
  cheap_enough,  ///< More search would take longer than the runs.
  stalled,       ///< Many trials in a row found nothing better.
  budget_spent,
  time_limit,
  fits_memory,  ///< The best order found needed too much memory; this one was made to fit.
};

struct PlanSummary {
  PlanStop stop = PlanStop::optimal;
  double greedy_cost = 0;  ///< The cost of the plain greedy order, where the search began.
  Index moves = 0;         ///< The part of the budget that was used.
  double seconds = 0;
};

/// Why the search stopped, in a few words.
std::string to_string(PlanStop stop);

struct PlanResult {
  Plan plan;
  PlanSummary summary;
};

/// Finds an order of contraction. Throws an InputError if none that it finds meets memory_limit.
PlanResult plan_contraction(const Einsum& einsum, const PlanOptions& options = {});

}  // namespace treeten
