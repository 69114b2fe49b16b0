// How a sweep's time, memory and traffic between ranks grow with the samples and the variables, on
// a binary tree of degree 6 and rank 6.

#include "treeten/detail/reduction.hpp"

#include "benchmarks/child.hpp"
#include "benchmarks/field.hpp"
#include "benchmarks/stopwatch.hpp"

using namespace treeten;

namespace {

struct Sweep {
  double seconds = 0;
  double mebibytes = 0;
  double reductions = 0;
  double bytes = 0;
};

Sweep measure(Index variables, Index count) {
  return testing::in_child([&] {
    constexpr Index sweeps = 4;
    RandomStream random;
    const Samples training = testing::field_samples(variables, count, random);
    const Samples validation = testing::field_samples(variables, 500, random);
    const TreeFunction start = testing::neutral_start(Tree::binary(numbered_names(variables)), 6);
    const testing::Stopwatch watch;
    refine(start, training, validation, testing::fixed_sweeps(sweeps));
    const double seconds = watch.seconds();
    const detail::Traffic traffic = detail::traffic();
    return Sweep{seconds / sweeps, testing::peak_mebibytes(),
                 static_cast<double>(traffic.reductions) / sweeps,
                 static_cast<double>(traffic.bytes) / sweeps};
  });
}

void print(Index variables, Index count, const Sweep& sweep) {
  fmt::print("{:9} {:9} {:9.3f} {:9.0f} {:11.0f} {:10.0f}\n", variables, count, sweep.seconds,
             sweep.mebibytes, sweep.reductions, sweep.bytes);
}

}  // namespace

int main() try {
  fmt::print("variables   samples   seconds  peak MiB  reductions      bytes\n");
  const std::array<std::pair<Index, Index>, 3> sizes{{{64, 20'000}, {64, 200'000}, {640, 20'000}}};
  std::array<Sweep, 3> best;
  // The sizes take turns, so that a busy spell of the machine falls on all of them.
  for (int round = 0; round < 5; ++round) {
    for (std::size_t i = 0; i < sizes.size(); ++i) {
      const Sweep sweep = measure(sizes[i].first, sizes[i].second);
      if (round == 0 || sweep.seconds < best[i].seconds) best[i] = sweep;
    }
  }
  for (std::size_t i = 0; i < sizes.size(); ++i) print(sizes[i].first, sizes[i].second, best[i]);
  print(64, 1'000'000, measure(64, 1'000'000));
  const auto& [base, longer, wider] = best;
  fmt::print("ten times the samples: {:.1f} times the time, {:.1f} times the memory\n",
             longer.seconds / base.seconds, longer.mebibytes / base.mebibytes);
  fmt::print("ten times the variables: {:.1f} times the time, {:.1f} times the memory\n",
             wider.seconds / base.seconds, wider.mebibytes / base.mebibytes);
} catch (const Error& error) {
  fmt::print(stderr, "{}\n", error.what());
  return 1;
}
