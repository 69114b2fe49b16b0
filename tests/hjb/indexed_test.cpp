// Vectors, indices and ranges in problem files.

#include <doctest/doctest.h>

#include "treeten/hjb/problem_file.hpp"
#include "treeten/hjb/transition.hpp"

#include "support/problem_text.hpp"
#include "support/refuses.hpp"
#include "support/scratch_folder.hpp"

using namespace treeten;
using namespace treeten::hjb;
using namespace treeten::testing;

namespace {

Problem indexed(const Keys& keys, const std::string& tables = {}) {
  return treeten::detail::parse_problem_text(problem_text(keys) + tables, {}, built_in_models())
      .problem;
}

/// With the states 1, 2, 3, ... and the actions 10, 20, ...
std::pair<Vector, double> drift_and_cost(const Problem& problem) {
  const auto counting = [](const Box& box) -> Matrix {
    return Eigen::RowVectorXd::LinSpaced(std::ssize(box), 1, static_cast<double>(box.size()));
  };
  Matrix drift = counting(problem.state_box);
  Vector cost(1);
  problem.model->drift(0, counting(problem.state_box), 10 * counting(problem.action_box), drift);
  problem.model->running_cost(0, counting(problem.state_box), 10 * counting(problem.action_box),
                              cost);
  return {drift.transpose(), cost[0]};
}

double cost_of(const std::string& formula, const std::string& parameters = {}) {
  return drift_and_cost(indexed({{"states", "['x[4]']"}, {"running_cost", "'" + formula + "'"}},
                                "[parameters]\n" + parameters))
      .second;
}

}  // namespace

TEST_CASE("one formula and one interval serve each vector") {
  const Problem problem = indexed({{"states", "['θ', 'x[n]']"},
                                   {"actions", "['u[n]']"},
                                   {"state_box", "[[0, 1], ['-i', 'c[i]']]"},
                                   {"drift", "['-θ', 'c[i]*x[i] + u[i]']"},
                                   {"running_cost", "0"}},
                                  "[parameters]\nn = 3\nc = [5, 6, '2*n + 1']");
  CHECK(problem.model->states() == Names{"θ", "x1", "x2", "x3"});
  CHECK(problem.state_box[3] == Interval{-3, 7});
  CHECK(drift_and_cost(problem).first == Eigen::Vector4d(-1, 20, 38, 58));
}

TEST_CASE("neighbours lie on a chain, a ring or a lattice") {
  const auto slopes = [](const std::string& kind) {
    return drift_and_cost(indexed({{"states", "['x[3]']"},
                                   {"neighbours", "{ x = '" + kind + "' }"},
                                   {"drift", "['x[i + 1] - x[i - 1]']"}}))
        .first;
  };
  CHECK(slopes("periodic") == Eigen::Vector3d(-1, 2, -1));
  CHECK(slopes("zero") == Eigen::Vector3d(2, 2, -2));
  CHECK(slopes("free") == Eigen::Vector3d(1, 2, 1));
  const Problem lattice = indexed({{"states", "['x[2, 2]']"}, {"drift", "['x[j, i]']"}});
  CHECK(lattice.model->states()[1] == "x1_2");
  CHECK(drift_and_cost(lattice).first == Eigen::Vector4d(1, 3, 2, 4));
}

TEST_CASE("ranges, whole vectors and indexed parameters") {
  CHECK(cost_of("sum(i = 1..4, sum(j = 1..i - 1, x[i]*x[j]))") == 35);
  CHECK(cost_of("prod(x) + max(x, 2.5) - min(k = 2..3, x[k]) + avg(x) + sum(i = 1..0, 1)") == 28.5);
  CHECK(cost_of("sum(i = 1..2, A[i, 2]*gap[i + 1])",
                "A = [[0, 3], [0, 5]]\n'gap[k]' = 'x[k]^2 - k'") == 36);
  CHECK(cost_of("pow(x2, 3) + floor(-0.5*x1) + mod(-x1, 3) + ceil(0.1*x1) + hypot(x3, x4)") == 15);
  CHECK(cost_of("erf(x1) + floor", "floor = 2") == doctest::Approx(2.8427007929));
}

TEST_CASE("a setting changes a size, and a stored file keeps its tables' order and rows") {
  const ScratchFolder folder;
  folder.write("draws.csv", "p,q\n1,10\n2,20\n");
  folder.write("c.csv", "7\n8\n9\n");
  const auto path = folder.write("p.toml", R"([problem]
model = "expressions"
steps = 1
states = ["x[n]"]
actions = ["u"]
state_box = [0, 1]
next = ["c[i]*z + b + p + q"]
constraints = ["for i = 1..n: u <= x[i]"]
[parameters]
n = 2
c = { table = "c.csv" }
[shocks]
joint = { table = "draws.csv" }
b = { poisson = "n" }
[chains]
z = { values = [0, 1], transitions = [[1, 0], [0, 1]] }
a = { values = [0, 1], transitions = [[1, 0], [0, 1]] }
)");
  const std::string text =
      read_problem_file(path, built_in_models(), {{"n", "3"}}).self_contained_text;
  const Problem problem = treeten::detail::parse_problem_text(text, {}, built_in_models()).problem;
  CHECK(problem.model->states() == Names{"x1", "x2", "x3", "z", "a"});
  CHECK(problem.model->constraint_count() == 3);
  CHECK(problem.shocks.front().names() == Names{"p", "q"});
  Matrix next(1, 5);
  Vector cost(1);
  problem.model->transition()->step(0, Matrix::Ones(1, 5), Matrix::Zero(1, 1),
                                    Eigen::RowVector3d(1, 10, 100), next, cost);
  CHECK(next.leftCols(3) == Eigen::RowVector3d(118, 119, 120));
}

TEST_CASE("bad indices are refused, and endless ones quickly") {
  CHECK_REFUSES(cost_of("x[5]"), "x[5] is outside x");
  CHECK_REFUSES(cost_of("x[1.5]"), "is not whole");
  CHECK_REFUSES(cost_of("x[x1]"), "only numbers, indices and constant parameters");
  CHECK_REFUSES(cost_of("x[1, 2]"), "takes 1 index");
  CHECK_REFUSES(cost_of("x^2"), "'x' is a vector");
  CHECK_REFUSES(cost_of("u[1]"), "'u' is no vector");
  CHECK_REFUSES(cost_of("x[1"), "never closed");
  CHECK_REFUSES(cost_of("flor(x1)"), "floor");
  CHECK_REFUSES(cost_of("sum(i = 1..1e9, 1)"), "past the limit");
  CHECK_REFUSES(cost_of("f[1]", "'f[i]' = 'f[i + 1]'"), "use each other");
  CHECK_REFUSES(indexed({{"states", "['x[1e9]']"}}), "it must be from 1 to");
}
