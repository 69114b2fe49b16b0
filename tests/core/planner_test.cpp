#include "treeten/planner.hpp"

#include <limits>
#include <set>

#include <doctest/doctest.h>

#include "treeten/error.hpp"
#include "treeten/threads.hpp"

#include "support/random_einsum.hpp"

using namespace treeten;

namespace {

using IndexSetList = std::vector<std::set<Index>>;

/// Applies a step of a path to a list of terms, and returns its cost.
double apply_step(const Einsum& einsum, IndexSetList& terms, std::vector<Index> step) {
  std::set<Index> touched;
  std::ranges::sort(step, std::greater());
  for (const Index place : step) {
    touched.merge(terms[place]);
    terms.erase(terms.begin() + place);
  }
  double cost = 1;
  for (const Index index : touched) cost *= static_cast<double>(einsum.sizes()[index]);
  std::erase_if(touched, [&](Index index) {
    return std::ranges::count(einsum.output(), index) == 0 &&
           std::ranges::none_of(terms, [&](const auto& term) { return term.contains(index); });
  });
  terms.push_back(touched);
  return cost;
}

IndexSetList initial_terms(const Einsum& einsum) {
  IndexSetList terms;
  for (const Einsum::Term& term : einsum.inputs()) terms.emplace_back(term.begin(), term.end());
  return terms;
}

double recomputed_cost(const Plan& plan) {
  IndexSetList terms = initial_terms(plan.einsum());
  double cost = 0;
  for (const auto& step : plan.path()) cost += apply_step(plan.einsum(), terms, step);
  return cost;
}

struct Optimum {
  double cost = std::numeric_limits<double>::infinity();
  std::pair<double, double> peak_and_cost{cost, cost};
};

void try_all_pairs(const Einsum& einsum, const IndexSetList& terms, double peak, double cost,
                   Optimum& optimum) {
  if (terms.size() == 1) {
    optimum.cost = std::min(optimum.cost, cost);
    optimum.peak_and_cost = std::min(optimum.peak_and_cost, {peak, cost});
  }
  for (Index i = 0; i < std::ssize(terms); ++i) {
    for (Index j = 0; j < i; ++j) {
      IndexSetList next = terms;
      const double step = apply_step(einsum, next, {i, j});
      double size = 1;
      for (const Index index : next.back()) size *= static_cast<double>(einsum.sizes()[index]);
      try_all_pairs(einsum, next, std::max(peak, size), cost + step, optimum);
    }
  }
}

/// Every sequence of pairs, after every choice of operands to sum on their own.
Optimum brute_force_optimum(const Einsum& einsum) {
  Optimum optimum;
  for (Index chosen = 0; chosen < Index{1} << einsum.operand_count(); ++chosen) {
    IndexSetList terms = initial_terms(einsum);
    double cost = 0;
    bool useful = true;
    for (Index i = einsum.operand_count() - 1; i >= 0; --i) {
      if ((chosen >> i) % 2 == 0) continue;
      const auto before = terms[i].size();
      cost += apply_step(einsum, terms, {i});
      useful = useful && terms.back().size() < before;
    }
    if (useful) try_all_pairs(einsum, terms, 1, cost, optimum);
  }
  return optimum;
}

/// Annealing takes an index on one operand to be summed beforehand, which is not always best.
Einsum with_lone_indices_open(const Einsum& einsum) {
  const IndexSetList terms = initial_terms(einsum);
  Einsum::Term output;
  for (Index index = 0; index < std::ssize(einsum.sizes()); ++index) {
    const auto has_index = [&](const auto& term) { return term.contains(index); };
    if (std::ranges::count_if(terms, has_index) == 1) output.push_back(index);
  }
  return {einsum.inputs(), output, einsum.sizes()};
}

}  // namespace

TEST_CASE("the exact planner matches brute force for both objectives") {
  RandomStream random(1);
  for (int trial = 0; trial < 200; ++trial) {
    CAPTURE(trial);
    const Einsum einsum = testing::random_einsum(random, 2 + trial % 4, 3 + random.below(6), 9);
    const Optimum optimum = brute_force_optimum(einsum);
    const auto [plan, summary] = plan_contraction(einsum);
    CHECK(summary.stop == PlanStop::optimal);
    CHECK(plan.cost() == optimum.cost);
    CHECK(plan.cost() == recomputed_cost(plan));
    const Plan small = plan_contraction(einsum, {.objective = PlanObjective::peak_size}).plan;
    CHECK(small.peak_size() == optimum.peak_and_cost.first);
    CHECK(small.cost() == optimum.peak_and_cost.second);
  }
}

TEST_CASE("the best plan may begin with an outer product or keep a shared index") {
  const Plan outer =
      plan_contraction(Einsum::parse_with_shapes("a,b,abc", {{2}, {3}, {2, 3, 50}})).plan;
  CHECK(outer.path() == ContractionPath{{0, 1}, {0, 1}});
  CHECK(outer.cost() == 6 + 300);
  const Plan shared =
      plan_contraction(Einsum::parse_with_shapes("ab,a,a->b", {{4, 9}, {4}, {4}})).plan;
  CHECK(shared.path() == ContractionPath{{1, 2}, {0, 1}});
  CHECK(shared.cost() == 4 + 36);
}

TEST_CASE("annealing comes close to the exact optimum") {
  RandomStream random(2);
  for (int trial = 0; trial < 20; ++trial) {
    CAPTURE(trial);
    const Einsum einsum = with_lone_indices_open(testing::random_einsum(random, 12, 14, 6));
    const Plan annealed = plan_contraction(einsum, {.exact_limit = 0, .budget = 50'000}).plan;
    const double optimum = plan_contraction(einsum).plan.cost();
    CHECK(annealed.cost() == recomputed_cost(annealed));
    CHECK(annealed.cost() >= optimum);
    CHECK(annealed.cost() <= 1.01 * optimum);
  }
  const Einsum lattice = testing::lattice_einsum(4, 3);
  CHECK(plan_contraction(lattice, {.exact_limit = 0, .budget = 200'000}).plan.cost() ==
        plan_contraction(lattice).plan.cost());
}

TEST_CASE("one seed gives one plan at every thread count") {
  const Einsum lattice = testing::lattice_einsum(9, 3);
  const auto plan_with = [&](int threads, std::uint64_t seed) {
    set_thread_count(threads);
    return plan_contraction(lattice, {.budget = 200'000, .seed = seed});
  };
  const auto [plan, summary] = plan_with(1, 5);
  CHECK(plan_with(3, 5).plan.path() == plan.path());
  CHECK(plan_with(1, 6).plan.path() != plan.path());
  CHECK(plan.cost() < summary.greedy_cost);
  CHECK(summary.stop == PlanStop::budget_spent);
  CHECK(summary.moves <= 200'000);
  set_thread_count(0);
}

TEST_CASE("the summary says why the search stopped") {
  const Einsum lattice = testing::lattice_einsum(5, 2);
  CHECK(plan_contraction(lattice, {.budget = 0}).summary.stop == PlanStop::budget_spent);
  CHECK(plan_contraction(lattice, {.time_limit = 1e-12}).summary.stop == PlanStop::time_limit);
  CHECK(plan_contraction(lattice, {.runs = 1}).summary.stop == PlanStop::cheap_enough);
  CHECK(plan_contraction(testing::lattice_einsum(2, 2), {.exact_limit = 0}).summary.stop ==
        PlanStop::stalled);
  const auto cancel = [](const Progress& progress) { return progress.fraction == 0; };
  CHECK_THROWS_AS(plan_contraction(lattice, {.progress = cancel}), Cancelled);
}

TEST_CASE("slicing meets a memory limit and keeps the value") {
  RandomStream random(3);
  Index sliced_plans = 0;
  for (int trial = 0; trial < 60; ++trial) {
    CAPTURE(trial);
    const Einsum einsum =
        trial == 0 ? testing::lattice_einsum(6, 3) : testing::random_einsum(random, 7, 8, 5);
    const Plan whole = plan_contraction(einsum, {.budget = 20'000}).plan;
    const double result_bytes =
        8 * static_cast<double>(detail::entry_count(einsum.shape(einsum.output())));
    const double limit = result_bytes + 64 + (whole.memory() - result_bytes) / 8;
    const Plan fitted = plan_contraction(einsum, {.memory_limit = limit, .budget = 20'000}).plan;
    CHECK(fitted.memory() <= limit);
    sliced_plans += fitted.slice_count() > 1 ? 1 : 0;
    const std::vector<Array> arrays = testing::random_operands(random, einsum);
    const Operands operands(arrays.begin(), arrays.end());
    CHECK(fitted.run(operands).entries().isApprox(whole.run(operands).entries(), 1e-9));
  }
  CHECK(sliced_plans >= 10);
}

TEST_CASE("impossible limits and options are refused by name") {
  const Einsum lattice = testing::lattice_einsum(3, 10);
  const std::vector<std::pair<PlanOptions, const char*>> faults{
      {{.memory_limit = 4}, "the result alone"},
      {{.memory_limit = 1000, .max_slices = 1}, "no plan was found that fits in 1000 bytes"},
      {{.memory_limit = -1}, "memory_limit is -1"},
      {{.max_slices = 0}, "max_slices is 0"},
      {{.exact_limit = 17}, "exact_limit is 17"},
      {{.budget = -1}, "budget is -1"},
      {{.time_limit = std::numeric_limits<double>::quiet_NaN()}, "time_limit is nan"},
      {{.runs = 0}, "runs is 0"}};
  for (const auto& fault : faults) {
    CHECK_THROWS_WITH_AS(plan_contraction(lattice, fault.first), doctest::Contains(fault.second),
                         InputError);
  }
}
