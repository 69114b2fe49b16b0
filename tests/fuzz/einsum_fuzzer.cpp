#include "treeten/planner.hpp"

#include "fuzzer.hpp"

void try_input(std::string_view text) {
  const auto einsum =
      treeten::Einsum::parse(text, {{"a", 2}, {"b", 3}, {"c", 1}, {"D", 2}, {"é", 2}, {"語", 3}});
  if (einsum.operand_count() > 8) return;
  const treeten::Plan plan = treeten::plan_contraction(einsum).plan;
  std::vector<treeten::Array> arrays;
  for (const auto& term : einsum.inputs()) {
    if (term.size() > 8) return;
    arrays.emplace_back(einsum.shape(term));
  }
  expect(plan.run({arrays.begin(), arrays.end()}).shape() == einsum.shape(einsum.output()));
}
