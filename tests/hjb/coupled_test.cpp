#include <cmath>

#include "treeten/hjb/compare.hpp"
#include "treeten/hjb/run_folder.hpp"
#include "treeten/threads.hpp"

#include "../../plugins/hjb/src/value/soft_minimum.hpp"
#include "support/problem_text.hpp"
#include "support/scratch_folder.hpp"
#include "support/slow.hpp"

using namespace treeten;
using namespace treeten::testing;

namespace {

/// Two vehicles swap places. The gap between them is (x1 - x2, y1 - y2).
Keys swapping_vehicles() {
  return {
      {"states", "['x1', 'y1', 'x2', 'y2']"},
      {"actions", "['u1', 'v1', 'u2', 'v2']"},
      {"drift", "['u1', 'v1', 'u2', 'v2']"},
      {"steps", "6"},
      {"running_cost", "'(u1^2 + v1^2 + u2^2 + v2^2)/2 + 20*exp(-2*((x1 - x2)^2 + (y1 - y2)^2))'"},
      {"terminal_cost", "'5*((x1 + 1)^2 + y1^2 + (x2 - 1)^2 + y2^2)'"},
      {"state_box", "[[0.7, 1.3], [-0.3, 0.3], [-1.3, -0.7], [-0.3, 0.3]]"}};
}

/// The cost of straight legs between these states, four numbers for each time.
double cost_of_legs(const std::vector<double>& path) {
  constexpr int points = 12;
  double cost = 0;
  for (const double* x = path.data(); x < &path[24]; x += 4) {
    for (int i = 0; i < 4; ++i) cost += 3 * (x[i + 4] - x[i]) * (x[i + 4] - x[i]);
    for (int point = 0; point < points; ++point) {
      const double late = (point + 0.5) / points;
      const double across = (1 - late) * (x[0] - x[2]) + late * (x[4] - x[6]);
      const double along = (1 - late) * (x[1] - x[3]) + late * (x[5] - x[7]);
      cost += 20 * std::exp(-2 * (across * across + along * along)) / 6 / points;
    }
  }
  const double* end = &path[24];
  return cost + 5 * (std::pow(end[0] + 1, 2) + end[1] * end[1] + std::pow(end[2] - 1, 2) +
                     end[3] * end[3]);
}

/// By a compass search, from a path that passes on this side.
double least_cost(const Vector& start, double side) {
  std::vector<double> path(28);
  for (int i = 0; i < 28; ++i) path[i] = start[i % 4] + (i >= 4 && i % 4 == 1 ? side : 0);
  double cost = cost_of_legs(path);
  for (int round = 0; round < 400; ++round) {
    for (int i = 8; i < 56; ++i) {
      const double move = (i % 2 == 0 ? 0.1 : -0.1) * std::pow(0.985, round);
      path[i / 2] += move;
      const double tried = cost_of_legs(path);
      if (tried >= cost) path[i / 2] -= move;
      cost = std::min(cost, tried);
    }
  }
  return cost;
}

/// Each pair of neighbours on a ring picks the multiple of 2 pi by which to differ at the end.
Keys ring_of_phases() {
  return {{"states", "['x[10]']"},
          {"actions", "['u[10]']"},
          {"drift", "['u[i]']"},
          {"steps", "6"},
          {"state_box", "[-3, 3]"},
          {"running_cost", "'sum(k = 1..10, u[k]^2)/2'"},
          {"terminal_cost", "'4*(10 - cos(x[1] - x[10]) - sum(k = 2..10, cos(x[k] - x[k-1])))'"}};
}

/// The best path is straight, so dynamic programming along the ring finds its end on a grid.
double value_of_ring(const Vector& start) {
  constexpr int points = 121;
  const auto fuel = [&](int site, int end) {
    return std::pow(end / 10.0 - 6 - start[site], 2) / 2;
  };
  std::vector<double> links(2 * std::size_t{points});
  double* link = &links[points];
  for (int gap = 1 - points; gap < points; ++gap) link[gap] = 4 * (1 - std::cos(gap / 10.0));
  double least = HUGE_VAL;
  for (int first = 0; first < points; ++first) {
    if (fuel(0, first) > 4) continue;
    // By the end of the latest site.
    std::vector<double> costs(points, HUGE_VAL);
    costs[first] = 0;
    for (int site = 1; site <= 10; ++site) {
      std::vector<double> next(points, HUGE_VAL);
      double* reached = next.data();
      for (int from = 0; from < points; ++from) {
        const double paid = costs[from] + fuel(site - 1, from);
        for (int to = 0; to < points && paid < least; ++to) {
          if (paid + link[to - from] < reached[to]) reached[to] = paid + link[to - from];
        }
      }
      costs = next;
    }
    least = std::min(least, costs[first]);
  }
  return least;
}

/// Five particles must end in wells, each near its neighbours. The noise has the variance 1/2.
Keys chain_of_wells() {
  return {{"states", "['a', 'b', 'c', 'd', 'f']"},
          {"actions", "['p', 'q', 'r', 's', 'u']"},
          {"drift", "['p', 'q', 'r', 's', 'u']"},
          {"steps", "8"},
          {"horizon", "0.4"},
          {"beta", "4"},
          {"running_cost", "'(p^2 + q^2 + r^2 + s^2 + u^2)/2'"},
          {"terminal_cost",
           "'(cos(2*a) + cos(2*b) + cos(2*c) + cos(2*d) + cos(2*f))/4 - "
           "(cos(a - b) + cos(b - c) + cos(c - d) + cos(d - f))/2'"}};
}

/// Its value if the action may change at any time, by Hopf and Cole's formula and transfer
/// matrices.
double value_of_chain(const Vector& start) {
  const Eigen::ArrayXd y = Eigen::ArrayXd::LinSpaced(61, -3.5, 3.5);
  const Matrix link = (y.replicate(1, 61) - y.transpose().replicate(61, 1)).cos().exp();
  Vector message = Vector::Ones(61);
  for (Index site = 0; site < 5; ++site) {
    if (site > 0) message = link * message;
    const Eigen::ArrayXd bell = (-(y - start[site]).square() / 0.4).exp();
    message.array() *= bell / bell.sum() * (-(2 * y).cos() / 2).exp();
  }
  return -std::log(message.sum()) / 2;
}

/// A particle with that noise must end near one of the eight unit vectors.
Keys choice_of_targets() {
  return {{"states", "['x[8]']"},
          {"actions", "['u[8]']"},
          {"drift", "['u[i]']"},
          {"steps", "8"},
          {"horizon", "0.2"},
          {"beta", "4"},
          {"running_cost", "'sum(k = 1..8, u[k]^2)/2'"},
          {"terminal_cost", "'sum(k = 1..8, x[k]^2) - log(sum(k = 1..8, exp(4*x[k] - 2)))/2'"}};
}

/// By Hopf and Cole's formula, each target's bell widens from a variance of 0.25 to 0.35.
Vector value_of_targets(const Matrix& x) {
  const Eigen::ArrayXd pulls = ((x.array() - 0.5) / 0.35).exp().rowwise().sum();
  return x.rowwise().squaredNorm().array() / 1.4 - pulls.log() / 2 + 2 * std::log(0.35 / 0.25);
}

}  // namespace

SLOW_TEST_CASE("vehicles pass each other on the cheaper side, at the least cost") {
  const hjb::Solution solution = solved(swapping_vehicles(), "passes = 2");
  Matrix starts(2, 4);
  starts << 1, 0.05, -1, -0.02, 0.8, -0.1, -1.2, 0.1;
  const Vector values = solution.value(0, starts);
  for (Index row = 0; row < starts.rows(); ++row) {
    CHECK(values[row] ==
          doctest::Approx(std::min(least_cost(starts.row(row), 1), least_cost(starts.row(row), -1)))
              .epsilon(3e-3));
  }
  const hjb::Check checked = hjb::check(solution);
  CHECK(checked.was_challenged);
  CHECK(checked.regret < 1e-3);
  CHECK(checked.warnings.empty());
}

SLOW_TEST_CASE("plans find the best of a ring's many routes, also once stored") {
  const ScratchFolder folder;
  const hjb::Solution solution =
      hjb::solve_into(folder / "run", problem_file(ring_of_phases(), "passes = 3\nsamples = 32768"))
          .solution;
  const Matrix starts = RandomStream(1).uniform_matrix(64, 10, -3, 3);
  double least = 0;
  for (const auto start : starts.rowwise()) least += value_of_ring(start);
  const Vector values = solution.value(0, starts);
  CHECK(values.sum() == doctest::Approx(least).epsilon(0.015));
  CHECK(hjb::load_run(folder / "run").solution.value(0, starts) == values);
}

SLOW_TEST_CASE("the pole stays up from corners where the force is long at its bound") {
  const hjb::Problem problem = hjb::read_problem_file(TREETEN_EXAMPLES "/cart-pole.toml").problem;
  const hjb::Solution solution = hjb::solve(problem, {.passes = 2});
  Matrix x = Eigen::Vector4d(-0.95, -0.85, 0.85, 0.95) * Eigen::RowVector4d(1, 1, 0.21, 1);
  Matrix slopes(x.rows(), x.cols());
  for (Index step = 0; step < problem.steps; ++step) {
    const Matrix forces = solution.action(problem.time_of(step), x);
    for (int substep = 0; substep < 200; ++substep) {
      problem.model->drift(0, x, forces, slopes);
      x += problem.step_length() / 200 * slopes;
    }
    REQUIRE(x.col(2).cwiseAbs().maxCoeff() < 0.8);
  }
  CHECK(x.col(2).cwiseAbs().maxCoeff() < 0.1);
}

SLOW_TEST_CASE("plans price their noise as Riccati's equation does, and say when it is large") {
  const auto solved_with = [](const std::string& beta) {
    return solved({{"states", "['x[2]']"},
                   {"actions", "['u[2]']"},
                   {"drift", "['u[i]']"},
                   {"steps", "4"},
                   {"beta", beta},
                   {"running_cost", "'u1^2 + u2^2'"},
                   {"terminal_cost", "'x1^2 + x2^2'"}},
                  "method = 'paths'\npasses = 1");
  };
  const hjb::Solution solution = solved_with("400");
  // v is |x|^2 / (2 - t) and a constant, and each step adds a variance of 1/800 to each state.
  const double noise = 2 * (1 / 1.75 + 1 / 1.5 + 1 / 1.25 + 1) / 800;
  const Matrix x = RandomStream(1).uniform_matrix(5, 2, -1, 1);
  const Matrix u = RandomStream(2).uniform_matrix(5, 2, -1, 1);
  const Vector q = u.rowwise().squaredNorm() / 4 + (x + u / 4).rowwise().squaredNorm() / 1.75;
  CHECK(((solution.value(0, x) - x.rowwise().squaredNorm() / 2).array() - noise).abs().maxCoeff() <
        noise / 100);
  CHECK(((solution.q(0, x, u) - q).array() - noise).abs().maxCoeff() < noise / 100);
  CHECK(solution.action(0, x).isApprox(-x / 2, 1e-3));
  CHECK(hjb::check(solution).warnings.empty());
  const Names warnings = hjb::check(solved_with("2")).warnings;
  REQUIRE(!warnings.empty());
  CHECK(warnings.back().find("as if there were no noise") != std::string::npos);
}

SLOW_TEST_CASE("where fitted values fail, plans take over only if the noise is small") {
  const auto plans_at = [](const std::string& beta) {
    Keys keys = swapping_vehicles();
    keys["beta"] = beta;
    const hjb::Solution solution =
        solved(keys, "passes = 3\nsamples = 2000\ndegree = 1\nranks = 1");
    return hjb::check(solution).representation.starts_with("optimised paths");
  };
  CHECK(plans_at("1000"));
  CHECK(!plans_at("0.5"));
}

SLOW_TEST_CASE("the challenger sees a policy whose value is true but poor") {
  const hjb::Check checked = hjb::check(
      solved(swapping_vehicles(), "method = 'values'\npasses = 1\ndegree = 1\nranks = 1"));
  CHECK(checked.regret > 0.01);
}

SLOW_TEST_CASE("a tree that follows a chain's links holds its value best") {
  const hjb::ProblemFile file = problem_file(chain_of_wells());
  const auto trials =
      hjb::compare_trees(file.problem, {"train", "((a,d),(c,(f,b)))"}, {.ranks = 4});
  CHECK(trials[0].fit_error < trials[1].fit_error);
  CHECK(trials[0].check.representation.find("rank") != std::string::npos);
}

SLOW_TEST_CASE("a network holds the value of a coupled chain") {
  const Matrix starts = RandomStream(1).uniform_matrix(64, 5, -1, 1);
  Vector exact(64);
  for (Index row = 0; row < 64; ++row) exact[row] = value_of_chain(starts.row(row));
  const Vector values = solved(chain_of_wells(), "passes = 2").value(0, starts);
  CHECK((values - exact).norm() < 0.1 * (exact.array() - exact.mean()).matrix().norm());
}

TEST_CASE("a soft minimum is that of all choices of labels, and has its gradient") {
  RandomStream random(2);
  const hjb::SoftMinimum soft{.centres = Vector::Constant(4, 0.5),
                              .widths = Vector::Constant(4, 2),
                              .nodes = {{2, 2}, {0, 2}, {3, 2}, {1, 3}},
                              .energies = random.normal_matrix(hjb::SoftMinimum::terms, 12),
                              .links = random.normal_matrix(3, 12),
                              .heat = 0.7};
  const Matrix x = 3 * random.normal_matrix(35, 4);
  const Eigen::ArrayXXd t = (x.array() - 0.5) / 2;
  Eigen::ArrayXd sums = Eigen::ArrayXd::Zero(35);
  for (Index choice = 0; choice < 81; ++choice) {
    const std::array labels{choice % 3, choice / 3 % 3, choice / 9 % 3, choice / 27};
    Eigen::ArrayXd energy = Eigen::ArrayXd::Zero(35);
    for (const auto& [i, parent] : soft.nodes) {
      const Vector terms = soft.energies.col(3 * i + labels[i]);
      energy += terms[0] + terms[1] * t.col(i);
      for (int k = 2; k < terms.size(); ++k)
        energy += terms[k] * (t.col(i) / (9 + t.col(i).square()).sqrt()).pow(k);
      if (i != parent) energy -= 0.7 * soft.links(labels[i], 3 * i + labels[parent]);
    }
    sums += (-energy / 0.7).exp();
  }
  Matrix gradient = Matrix::Zero(35, 4);
  const Vector values = soft.evaluate(x, &gradient);
  CHECK(values.isApprox((-0.7 * sums.log()).matrix(), 1e-10));
  const Matrix way = random.normal_matrix(35, 4);
  CHECK(((soft.evaluate(x + 1e-7 * way, nullptr) - values) / 1e-7)
            .isApprox(gradient.cwiseProduct(way).rowwise().sum(), 1e-5));
}

SLOW_TEST_CASE("a hundred free actions do not hide the scale of the value") {
  const hjb::Solution solution =
      solved({{"states", "['x[100]']"},
              {"actions", "['u[100]']"},
              {"drift", "['2*u[i]']"},
              {"steps", "10"},
              {"beta", "1"},
              {"running_cost", "'sum(k = 1..100, u[k]^2)'"},
              {"terminal_cost", "'log(0.5 + 0.5*sum(k = 1..100, x[k]^2))'"}},
             "passes = 1");
  // Han, Jentzen and E (2018) have this from Hopf and Cole's formula.
  CHECK(solution.value(0, Matrix::Zero(1, 100))[0] == doctest::Approx(4.5902).epsilon(0.025));
}

SLOW_TEST_CASE("a soft minimum holds a choice among targets, at any thread count and once stored") {
  const hjb::ProblemFile file = problem_file(choice_of_targets(), "passes = 2\nsamples = 16000");
  const ScratchFolder folder;
  const auto [solution, found] = hjb::solve_into(folder / "run", file);
  CHECK(found.representation.find("soft minimum") != std::string::npos);
  const Matrix starts = RandomStream(1).uniform_matrix(64, 8, -1, 1);
  const Vector exact = value_of_targets(starts);
  const Vector values = solution.value(0, starts);
  // The reference does not hold its actions for a step.
  CHECK((values - exact).norm() < 0.04 * (exact.array() - exact.mean()).matrix().norm());
  CHECK(hjb::load_run(folder / "run").solution.value(0, starts) == values);
  set_thread_count(3);
  CHECK(hjb::solve(file.problem, file.options).value(0, starts) == values);
  set_thread_count(0);
}
