// The paper's problems on larger lattices, with default settings.

#include "benchmarks/lattices.hpp"
#include "benchmarks/timed_solve.hpp"

using namespace treeten;

int main() try {
  for (const auto& sized : {std::pair("256 sites", testing::chain_problem(256)),
                            std::pair("16 x 16 sites", testing::square_problem(16)),
                            std::pair("1,024 sites", testing::chain_problem(1024))}) {
    testing::in_child([&] { return testing::timed_solve(sized.first, sized.second).second; });
  }
} catch (const Error& error) {
  fmt::print(stderr, "{}\n", error.what());
  return 1;
}
