#include <doctest/doctest.h>

#include "support/command.hpp"

using namespace treeten::testing;

TEST_CASE("plan prints the cheapest path and its cost") {
  const CommandResult plan =
      run_treeten({"plan", "ab,bc,cd->ad", "--sizes", "a=50,b=40,c=30,d=2", "--json"});
  CHECK(plan.out.starts_with(R"({"path": [[1, 2], [0, 1]], "cost": 6400,)"));
  CHECK(run_treeten({"plan", "ab,bc->ac", "--sizes", "a=2,b=3", "--sizes", "c=4"})
            .out.find("cost       24\n") != std::string::npos);
}

TEST_CASE("plan names a missing size and a bad option") {
  CHECK(run_treeten({"plan", "ab,bc->ac", "--sizes", "a=2,b=3"}).failed_with(2, "'c'"));
  CHECK(run_treeten({"plan", "ab->a", "--sizes", "a=2,b=x"}).failed_with(2, "'b=x'"));
  CHECK(run_treeten({"plan", "a->", "--sizes", "a=2", "--objective", "speed"})
            .failed_with(2, "speed"));
  CHECK(run_treeten({"plan", "a->", "--sizes", "a=2", "--memory-limit", "lots"})
            .failed_with(2, "lots"));
}
