#include "treeten/support/parallel.hpp"

#include <doctest/doctest.h>

#include "treeten/error.hpp"
#include "treeten/random.hpp"
#include "treeten/threads.hpp"

#include "support/slow.hpp"

using namespace treeten;

SLOW_TEST_CASE("a sum has the same bits at every thread count") {
  const Vector terms = RandomStream(1).uniform_matrix(100003, 1, -1e6, 1e6);
  const auto sum_with = [&](int threads, Index length) {
    set_thread_count(threads);
    return sum_blocks(terms.size(), 100, length, [&](Range range, Vector& sum) {
      sum[0] += terms.segment(range.begin, range.size).sum();
    })[0];
  };
  const double serial = sum_with(1, 1);
  CHECK(serial == doctest::Approx(terms.sum()));
  for (const int threads : {2, 3, 7}) {
    CHECK(sum_with(threads, 1) == serial);
    CHECK(sum_with(threads, 300000) == serial);
  }
  set_thread_count(0);
}

TEST_CASE("the first failing block's error reaches the caller") {
  const auto fail_late = [](Range range) {
    if (range.begin >= 30) throw ComputationError("block at {}", range.begin);
  };
  CHECK_THROWS_WITH_AS(for_blocks(100, 10, fail_late), "block at 30", ComputationError);
}

TEST_CASE("normal variates have a Gaussian's moments, and forks are independent") {
  const RandomStream random(3);
  const Eigen::ArrayXd first = random.fork("a").normal_matrix(1000001, 1);
  const Eigen::ArrayXd second = random.fork("b").normal_matrix(1000001, 1);
  CHECK(std::abs(first.mean()) < 0.004);
  CHECK(std::abs(first.square().mean() - 1) < 0.006);
  CHECK(std::abs(first.square().square().mean() - 3) < 0.04);
  CHECK(std::abs((first * second).mean()) < 0.004);
  CHECK(std::abs((first.head(999873).square() * first.tail(999873).square()).mean() - 1) < 0.012);
  CHECK(random.fork("a").normal_matrix(5, 1) == first.head(5).matrix());
}
