// The rate of the ALS kernels on one thread, against Eigen's product of large matrices in the same
// precision; then a whole sweep on two threads against one.

#include <algorithm>
#include <cmath>

#include "treeten/detail/panels.hpp"
#include "treeten/threads.hpp"

#include "benchmarks/field.hpp"
#include "benchmarks/stopwatch.hpp"

using namespace treeten;
using testing::best_seconds;

namespace {

constexpr Index block_rows = 256;
constexpr Index blocks = 79;

template <typename Real>
double product_rate() {
  constexpr Index side = 1200;
  const Eigen::MatrixX<Real> a = Eigen::MatrixX<Real>::Random(side, side);
  Eigen::MatrixX<Real> c(side, side);
  return 2e-9 * side * side * side / best_seconds(10, [&] { c.noalias() = a * a; });
}

struct Block {
  std::array<detail::Panels, 3> factors;
  std::array<detail::SinglePanels, 3> single_factors;
  detail::SinglePanels weights;
};

/// In GFLOP/s, counting only the 2 r^3 operations per sample of each contraction with the core.
std::pair<double, double> message_and_iteration_rates(Index rank) {
  RandomStream random;
  std::vector<Block> data(blocks);
  for (Block& block : data) {
    for (int axis = 0; axis < 3; ++axis) {
      block.factors[axis].assign(random.normal_matrix(block_rows, rank));
      block.single_factors[axis].assign(block.factors[axis], 1, 100);
    }
    detail::Panels ones;
    ones.assign(Vector::Ones(block_rows));
    block.weights.assign(ones, 1, 100);
  }
  const Array core({rank, rank, rank}, random.normal_matrix(rank * rank * rank, 1));
  const Eigen::VectorXf direction = core.entries().cast<float>();
  Vector sum = Vector::Zero(core.size());
  const double operations = 2e-9 * static_cast<double>(core.size() * block_rows * blocks);
  const double message = best_seconds(100, [&] {
    for (auto& [in, single_in, weights] : data) {
      const std::array<const detail::Panels*, 3> factors{&in[0], &in[1], nullptr};
      detail::contract_open(core, factors, 2, in[0].count(), in[2]);
    }
  });
  const double iteration = best_seconds(100, [&] {
    for (const Block& block : data)
      detail::add_normal_product(direction, block.single_factors, block.weights, sum.data());
  });
  return {operations / message, 2 * operations / iteration};
}

}  // namespace

int main() {
  const double in_double = product_rate<double>();
  const double in_single = product_rate<float>();
  fmt::print("Eigen's product: {:.1f} GFLOP/s in double, {:.1f} in single precision\n", in_double,
             in_single);
  for (const Index rank : {8, 10, 12, 16}) {
    const auto [message, iteration] = message_and_iteration_rates(rank);
    fmt::print(
        "rank {:2}: message (double) {:5.1f}, {:.2f} of it; iteration (single) {:5.1f}, {:.2f} of "
        "it\n",
        rank, message, message / in_double, iteration, iteration / in_single);
  }

  RandomStream random;
  const Samples training = testing::field_samples(64, 20000, random);
  const Samples validation = testing::field_samples(64, 500, random);
  for (const Index rank : {6, 8, 16}) {
    const TreeFunction start = testing::neutral_start(Tree::binary(numbered_names(64)), rank);
    const auto seconds_on = [&](int threads) {
      set_thread_count(threads);
      return best_seconds(1,
                          [&] { refine(start, training, validation, testing::fixed_sweeps(4)); }) /
             4;
    };
    double one = INFINITY;
    double two = INFINITY;
    // In turns, so that a busy spell of the machine falls on both.
    for (int round = 0; round < 5; ++round) {
      one = std::min(one, seconds_on(1));
      two = std::min(two, seconds_on(2));
    }
    fmt::print(
        "rank {:2}: a sweep takes {:.3f} s on one thread and {:.3f} s on two, a ratio of {:.2f}\n",
        rank, one, two, one / two);
  }
}
