#include "treeten/planner.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "treeten/error.hpp"

#include "search.hpp"

namespace treeten {

using detail::require;

namespace {

/// A step holds two factors and its result, and they are seldom all of the peak size.
constexpr double peak_arrays_in_memory = 2.5;

void validate_plan_options(const PlanOptions& options) {
  const auto require_positive = [](const char* name, std::optional<double> value) {
    require(!value || (*value > 0 && std::isfinite(*value)),
            "{} is {}; it must be positive and finite", name, value.value_or(0));
  };
  require_positive("memory_limit", options.memory_limit);
  require_positive("time_limit", options.time_limit);
  require(options.max_slices >= 1, "max_slices is {}; it must be 1 or more", options.max_slices);
  require(options.exact_limit >= 0 && options.exact_limit <= contraction::max_exact_operands,
          "exact_limit is {}; it must be from 0 to {}", options.exact_limit,
          contraction::max_exact_operands);
  require(options.budget >= 0, "budget is {}; it must be 0 or more", options.budget);
  require(options.runs.value_or(1) >= 1, "runs is {}; it must be 1 or more",
          options.runs.value_or(1));
}

double result_bytes(const Einsum& einsum) {
  double bytes = sizeof(double);
  for (const Index index : einsum.output()) bytes *= static_cast<double>(einsum.sizes()[index]);
  return bytes;
}

/// Slicing the best order and slicing an order that was sought to be small each win at times.
Plan plan_within_memory(contraction::Search& search, const contraction::Order& best,
                        double spare_bytes, const PlanOptions& options) {
  std::optional<Plan> plan = search.sliced_to_fit(best);
  const double allowed_size = spare_bytes / sizeof(double) / peak_arrays_in_memory;
  std::optional<Plan> other = search.sliced_to_fit(search.best_order(allowed_size, 0.9));
  if (other && (!plan || other->cost() < plan->cost())) return *std::move(other);
  if (plan) return *std::move(plan);
  throw InputError(
      "no plan was found that fits in {:.4g} bytes with at most {} slices; raise the memory limit "
      "or allow more slices",
      options.memory_limit.value_or(0), options.max_slices);
}

}  // namespace

std::string to_string(PlanStop stop) {
  switch (stop) {
    case PlanStop::optimal:
      return "optimal";
    case PlanStop::cheap_enough:
      return "cheap enough";
    case PlanStop::stalled:
      return "stalled";
    case PlanStop::budget_spent:
      return "budget spent";
    case PlanStop::time_limit:
      return "time limit";
    case PlanStop::fits_memory:
      return "fits memory";
  }
  return "unknown";
}

PlanResult plan_contraction(const Einsum& einsum, const PlanOptions& options) {
  constexpr double unlimited = std::numeric_limits<double>::infinity();
  validate_plan_options(options);
  const double limit = options.memory_limit.value_or(unlimited);
  require(result_bytes(einsum) <= limit,
          "the result alone takes {:.4g} bytes, past the memory limit of {:.4g}",
          result_bytes(einsum), limit);

  if (std::ranges::count(einsum.sizes(), 0) > 0) {
    std::vector<Index> all(einsum.operand_count());
    std::iota(all.begin(), all.end(), 0);
    return {Plan(einsum, {all}), {}};
  }
  contraction::Search search(einsum, options);
  const contraction::Order best = search.best_order(
      options.objective == PlanObjective::cost ? unlimited : 0, options.memory_limit ? 0.6 : 1);
  Plan plan = search.plan(best);
  if (!std::isfinite(plan.cost())) {
    throw ComputationError("every order that was found costs more than {:.3g}",
                           std::numeric_limits<double>::max());
  }
  const bool fits = plan.memory() <= limit;
  if (!fits) plan = plan_within_memory(search, best, limit - result_bytes(einsum), options);
  PlanSummary summary = search.summary();
  if (!fits) summary.stop = PlanStop::fits_memory;
  return {std::move(plan), summary};
}

}  // namespace treeten
