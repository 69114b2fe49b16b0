#include "treeten/plan.hpp"

#include <doctest/doctest.h>

#include "treeten/error.hpp"
#include "treeten/planner.hpp"
#include "treeten/threads.hpp"

#include "support/random_einsum.hpp"

using namespace treeten;

namespace {

/// The definition: one term for each joint value of all the indices.
Array sum_by_definition(const Einsum& einsum, const std::vector<Array>& arrays) {
  Array result(einsum.shape(einsum.output()));
  std::vector<Index> values(einsum.sizes().size(), 0);
  const auto offset = [&](const Einsum::Term& term) {
    Index flat = 0;
    for (const Index index : term) flat = flat * einsum.sizes()[index] + values[index];
    return flat;
  };
  Shape ranges(values.size(), 1);
  for (const Einsum::Term& term : einsum.inputs()) {
    for (const Index index : term) ranges[index] = einsum.sizes()[index];
  }
  do {
    double product = 1;
    for (Index i = 0; i < einsum.operand_count(); ++i) {
      product *= arrays[i].entries()[offset(einsum.inputs()[i])];
    }
    result.entries()[offset(einsum.output())] += product;
  } while (detail::next_position(values, ranges));
  return result;
}

void check_against_definition(const Plan& plan, RandomStream& random) {
  const std::vector<Array> arrays = testing::random_operands(random, plan.einsum());
  const Array expected = sum_by_definition(plan.einsum(), arrays);
  const Array found = plan.run({arrays.begin(), arrays.end()});
  REQUIRE(found.shape() == expected.shape());
  CHECK((found.entries() - expected.entries()).norm() <= 1e-11 * (1 + expected.entries().norm()));
}

ContractionPath random_path(RandomStream& random, Index operands) {
  ContractionPath path;
  do {
    std::vector<Index> step = random.permutation(operands);
    step.resize(1 + random.below(std::min<Index>(operands, 3)));
    operands -= std::ssize(step) - 1;
    path.push_back(step);
  } while (operands > 1);
  return path;
}

}  // namespace

TEST_CASE("any path and any slicing give the sum of the definition") {
  RandomStream random(1);
  for (int trial = 0; trial < 600; ++trial) {
    CAPTURE(trial);
    const Einsum einsum = testing::random_einsum(random, 1 + random.below(6), 6, 6);
    std::vector<Index> sliced;
    for (const Index index : einsum.inputs().front()) {
      if (random.below(4) == 0 && std::ranges::count(sliced, index) == 0) sliced.push_back(index);
    }
    check_against_definition(Plan(einsum, random_path(random, einsum.operand_count()), sliced),
                             random);
    check_against_definition(plan_contraction(einsum).plan, random);
  }
}

TEST_CASE("a product of two arrays is right in any order of many axes") {
  RandomStream random(2);
  for (int trial = 0; trial < 150; ++trial) {
    CAPTURE(trial);
    Shape sizes;
    const Index max_extent = trial % 3 == 0 ? 2 : trial % 3 == 1 ? 6 : 40;
    for (Index work = 1; work < 10'000; work *= sizes.back()) {
      sizes.push_back(2 + random.below(max_extent - 1));
    }
    // Per index, the one array of the three that lacks it, or none.
    std::vector<Index> absent_from;
    for (Index i = 0; i < std::ssize(sizes); ++i) absent_from.push_back(random.below(7) / 2);
    std::vector<Einsum::Term> terms(3);
    for (Index array = 0; array < 3; ++array) {
      for (const Index index : random.permutation(std::ssize(sizes))) {
        if (absent_from[index] != array) terms[array].push_back(index);
      }
    }
    check_against_definition(Plan({{terms[0], terms[1]}, terms[2], sizes}, {{0, 1}}), random);
  }
}

TEST_CASE("products that span several blocks are right, and the same at every thread count") {
  const std::vector<std::pair<const char*, std::vector<Shape>>> cases{
      {"ab,bc->ac", {{13, 400}, {400, 205}}}, {"ab,cb->ac", {{29, 403}, {37, 403}}},
      {"ba,cb->ac", {{2, 1030}, {1100, 2}}},  {"ab,b->a", {{70, 2100}, {2100}}},
      {"ab,a->b", {{70, 2100}, {70}}},        {"ab,ab->ba", {{300, 500}, {300, 500}}},
      {"ab,ba->", {{300, 500}, {500, 300}}},  {"zab,zbc->zac", {{40, 17, 20}, {40, 20, 11}}}};
  RandomStream random(3);
  for (const auto& [text, shapes] : cases) {
    const Plan plan(Einsum::parse_with_shapes(text, shapes), {{0, 1}});
    check_against_definition(plan, random);
    const std::vector<Array> arrays = testing::random_operands(random, plan.einsum());
    set_thread_count(1);
    const Array serial = plan.run({arrays[0], arrays[1]});
    set_thread_count(3);
    CHECK(plan.run({arrays[0], arrays[1]}).entries() == serial.entries());
    set_thread_count(0);
  }
}

TEST_CASE("a plan states its cost, peak size and memory") {
  const Einsum einsum = Einsum::parse("ab,bc,cd->ad", {{"a", 2}, {"b", 3}, {"c", 5}, {"d", 7}});
  const Plan plan(einsum, {{1, 2}, {0, 1}});
  CHECK(plan.exact_cost() == 3 * 5 * 7 + 2 * 3 * 7);
  CHECK(plan.peak_size() == 3 * 7);
  CHECK(plan.memory() == 8 * (3 * 7 + 2 * 7));

  const Plan sliced(einsum, {{1, 2}, {0, 1}}, {3});
  CHECK(sliced.slice_count() == 7);
  CHECK(sliced.cost() == 7 * (3 * 5 + 2 * 3));
  CHECK(sliced.memory() == 8 * (3 + 2 * 7));
}

TEST_CASE("a cost is exact for as long as it fits in 64 bits") {
  const auto product_of_size = [](Index n) {
    return Plan(Einsum::parse("ab,bc", {{"a", n}, {"b", n}, {"c", n}}), {{0, 1}});
  };
  CHECK(product_of_size(2'000'001).exact_cost() == 8'000'012'000'006'000'001U);
  CHECK_FALSE(product_of_size(3'000'000).exact_cost());
  CHECK(product_of_size(3'000'000).cost() == doctest::Approx(2.7e19));
}

TEST_CASE("faulty paths, slices and operands are refused") {
  const Einsum einsum = Einsum::parse_with_shapes("a,a,a->", {{2}, {2}, {2}});
  for (const ContractionPath& path : std::vector<ContractionPath>{
           {}, {{0, 1}}, {{0, 0}, {0, 1}}, {{0, 1}, {0, 2}}, {{-1, 1}, {0, 1}}, {{}, {0, 1, 2}}}) {
    CHECK_THROWS_AS(Plan(einsum, path), InputError);
  }
  CHECK_THROWS_AS(Plan(einsum, {{0, 1, 2}}, {1}), InputError);
  CHECK_THROWS_AS(Plan(einsum, {{0, 1, 2}}, {0, 0}), InputError);

  const Plan plan(einsum, {{0, 1, 2}});
  const Array two(Shape{2});
  const Array three(Shape{3});
  CHECK_THROWS_AS(plan.run({two, two}), InputError);
  CHECK_THROWS_WITH(plan.run({two, three, two}),
                    "operand 1 has the shape [3], but the plan was made for [2]");
}

TEST_CASE("a plan that cannot fit is refused before it allocates") {
  const Array vector(Shape{100'000});
  const Plan plan(Einsum({{0}, {1}, {2}}, {0, 1, 2}, Shape(3, 100'000)), {{0, 1}, {0, 1}});
  CHECK_THROWS_WITH_AS(plan.run({vector, vector, vector}), doctest::Contains("1e+15 entries"),
                       InputError);
}
