#include "treeten/einsum.hpp"

#include <doctest/doctest.h>

#include "treeten/error.hpp"

using namespace treeten;

TEST_CASE("an expression gives terms, sizes and names") {
  const Einsum einsum = Einsum::parse(" ab, b c,->ca", {{"a", 2}, {"b", 3}, {"c", 4}, {"d", 5}});
  CHECK(einsum.inputs() == std::vector<Einsum::Term>{{0, 1}, {1, 2}, {}});
  CHECK(einsum.shape(einsum.output()) == Shape{4, 2});
  CHECK(einsum.name(2) == "c");
}

TEST_CASE("an implicit output has the lone indices in order of code point") {
  const Einsum einsum = Einsum::parse_with_shapes("𝛼×b,ał×Zcc", {{2, 3, 4}, {5, 6, 3, 7, 8, 8}});
  CHECK(einsum.shape(einsum.output()) == Shape{7, 5, 4, 6, 2});
  CHECK(einsum.name(0) == "𝛼");
}

TEST_CASE("a faulty expression is refused with its place") {
  const std::vector<std::pair<const char*, const char*>> faults{
      {"  ", "empty"},
      {"łb,b1->", "character 5 of the expression, '1'"},
      {"ab-a", "character 3 of the expression, '-'"},
      {"a..->a", "dot at character 2"},
      {"a...->a", "needs the operands' shapes"},
      {"ab->a->b", "second arrow at character 6"},
      {"ab->a,b", "comma at character 6"},
      {"ab->ł", "'ł' at character 5 is on no operand"},
      {"ab->aa", "'a' is repeated at character 6"},
      {"ab,bq", "'q' at character 5 has no size"},
      {"az", "'z' has size -1"},
      {"a\xC3", "character 2 of the expression is not valid UTF-8"},
      {"\xE0\x80\x80", "character 1 of the expression is not valid UTF-8"},
      {"a,hh", "operand 1 is past the limit"}};
  const std::map<std::string, Index> sizes{
      {"a", 2}, {"b", 3}, {"ł", 4}, {"z", -1}, {"h", Index{1} << 32}};
  for (const auto& fault : faults) {
    CHECK_THROWS_WITH_AS(Einsum::parse(fault.first, sizes), doctest::Contains(fault.second),
                         InputError);
  }
  CHECK_THROWS_WITH(Einsum::parse_with_shapes("ab,bc", {{2, 3}, {4, 5}}),
                    "the index 'b' has size 3 at character 2, but 4 on axis 0 of operand 1");
  CHECK_THROWS_AS(Einsum::parse_with_shapes("ab,bc", {{2, 3}}), InputError);
  CHECK_THROWS_AS(Einsum::parse_with_shapes("ab", {{2}}), InputError);
  CHECK_THROWS_AS(Einsum::parse(std::string(Einsum::max_operands, ','), {}), InputError);
}

TEST_CASE("terms given by number are checked too") {
  CHECK_THROWS_AS(Einsum({}, {}, {}), InputError);
  CHECK_THROWS_AS(Einsum({{0, 2}}, {}, {2, 2}), InputError);
  CHECK_THROWS_AS(Einsum({{0}}, {1}, {2, 2}), InputError);
  CHECK_THROWS_AS(Einsum({{0}}, {0, 0}, {2}), InputError);
  CHECK_THROWS_AS(Einsum({{0}}, {}, {2}, {"a", "b"}), InputError);
}
