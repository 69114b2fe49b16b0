// Optima, walls and pulses that lie far from the scales that the boxes and the steps suggest.

#include <cmath>
#include <numbers>

#include "support/problem_text.hpp"
#include "support/refuses.hpp"
#include "support/slow.hpp"

using namespace treeten;
using namespace treeten::testing;
using doctest::Approx;

namespace {

double value_at(double state, const Keys& keys) {
  return solved(keys, "passes = 2").value(0, Matrix::Constant(1, 1, state))[0];
}

}  // namespace

SLOW_TEST_CASE("the search finds an optimum at any scale of the action") {
  CHECK(value_at(0, {{"maximize", "true"},
                     {"drift", "['-x']"},
                     {"action_box", "[0, inf]"},
                     {"running_cost", "'(300 + x)*u - u^2/20'"}}) ==
        Approx(5 * 300 * 300).epsilon(1e-3));
  CHECK(value_at(0, {{"terminal_cost", "'(x - 400)^2'"}, {"action_box", "[-900, 900]"}}) ==
        Approx(80000).epsilon(1e-3));
  CHECK(value_at(0, {{"terminal_cost", "'(x - 3)^2'"},
                     {"state_box", "[-1e-4, 1e-4]"},
                     {"action_box", "[-2, 2]"}}) == Approx(4.5).epsilon(1e-3));
  CHECK(std::abs(value_at(
            0, {{"drift", "['-x']"}, {"running_cost", "'x^2 + min(1 + u^2, (u + 7)^2)'"}})) < 0.01);
}

TEST_CASE("an optimum that is unbounded is an error") {
  CHECK_THROWS_WITH(solved({{"maximize", "true"}}), doctest::Contains("infinite"));
}

SLOW_TEST_CASE("switches that only work together are found") {
  CHECK(value_at(1, {{"steps", "1"},
                     {"actions", "['a', 'b', 'c', 'd', 'f', 'g', 'h', 'k', 'm']"},
                     {"action_values", "[[0, 1]]"},
                     {"drift", "['-2*x*b*m']"},
                     {"terminal_cost", "'x^2'"},
                     {"running_cost", "'0.01*(a + b + c + d + f + g + h + k + m)'"}}) ==
        Approx(std::exp(-4) + 0.02).epsilon(1e-3));
}

SLOW_TEST_CASE("no path steps over a thin wall or a short pulse") {
  CHECK(value_at(0, {{"steps", "3"},
                     {"drift", "['1 + u']"},
                     {"stop", "'0.005 - abs(x - 0.43)'"},
                     {"stop_cost", "10"},
                     {"state_box", "[-0.01, 0.01]"},
                     {"action_box", "[-0.1, 0.1]"}}) == Approx(10).epsilon(2e-3));
  CHECK(value_at(0, {{"steps", "3"},
                     {"running_cost", "'u^2 + x^2 + 100*exp(-((t - 0.71)/0.005)^2)'"}}) ==
        Approx(0.5 * std::sqrt(std::numbers::pi)).epsilon(5e-3));
}

TEST_CASE("a key in the wrong table is refused") {
  const auto read = [](const std::string& more) {
    return detail::parse_problem_text(problem_text({}) + more, {}, hjb::built_in_models());
  };
  CHECK_REFUSES(read("[parameters]\ndiscount = 2"), "move it to [problem]");
  CHECK_REFUSES(read("[parameters]\nsamples = 2000"), "move it to [solver]");
  CHECK_REFUSES(read("[solver]\nmaximize = true"), "move it to [problem]");
  CHECK_REFUSES(read("[solver]\nboundaries = { x = 'periodic' }"), "move it to [problem]");
}
