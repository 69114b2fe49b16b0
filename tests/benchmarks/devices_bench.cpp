// Switches each of the control solver's devices off, on a problem that it is meant for. An argument
// keeps the problems whose paths contain it.

#include "treeten/hjb/check.hpp"
#include "treeten/hjb/problem_file.hpp"

#include "../../plugins/hjb/src/tuning.hpp"
#include "benchmarks/stopwatch.hpp"

using namespace treeten;
using hjb::Devices;

namespace {

struct Trial {
  const char* problem;
  std::vector<std::pair<const char*, bool Devices::*>> devices;
};

void print_row(const char* label, const hjb::Problem& problem) {
  const testing::Stopwatch watch;
  try {
    const hjb::Solution solution = hjb::solve(problem, {.passes = 2});
    const double seconds = watch.seconds();
    const hjb::Check found = hjb::check(solution);
    fmt::print("  {:<26} {:12.6g} {:12.2g} {:12.2g} {:8.1f}\n", label,
               found.costs.policy_cost.means[0], found.scale * found.value_error,
               found.scale * found.bellman_residuals.maxCoeff(), seconds);
  } catch (const ComputationError& error) {
    fmt::print("  {:<26} {}\n", label, error.what());
  }
  std::fflush(stdout);
}

}  // namespace

int main(int count, char** arguments) try {
  const std::string_view wanted = count > 1 ? arguments[1] : "";
  const std::vector<Trial> trials{
      {"tests/benchmarks/problems/epidemic.toml",
       {{"tables", &Devices::tables},
        {"adaptive knots", &Devices::adaptive_knots},
        {"face samples", &Devices::face_samples}}},
      {"tests/benchmarks/problems/swing-up.toml",
       {{"scouts", &Devices::scouts},
        {"strays", &Devices::strays},
        {"action scan", &Devices::action_scan}}},
      {"tests/benchmarks/problems/averse-portfolio.toml",
       {{"noisy search", &Devices::noisy_search}}},
      {"docs/examples/cart-pole.toml",
       {{"strays", &Devices::strays},
        {"troubled starts", &Devices::troubled_starts},
        {"relative weights", &Devices::relative_weights},
        {"ridges", &Devices::ridges},
        {"guard", &Devices::guard},
        {"lures", &Devices::lures},
        {"warm starts", &Devices::warm_starts}}},
      {"tests/benchmarks/problems/turned-wells.toml",
       {{"state network", &Devices::state_network}, {"backfitting", &Devices::backfitting}}},
      {"docs/examples/ginzburg-landau-1d.toml", {{"twin paths", &Devices::twin_paths}}}};
  fmt::print("Two passes each; errors are in the units of the cost, and 0 is below the noise.\n");
  fmt::print("{:<28} {:>12} {:>12} {:>12} {:>8}\n", "", "policy cost", "error of v", "residual",
             "seconds");
  for (const auto& [path, devices] : trials) {
    if (std::string_view(path).find(wanted) == std::string_view::npos) continue;
    const hjb::Problem problem = hjb::read_problem_file(path).problem;
    fmt::print("{}\n", path);
    print_row("all devices", problem);
    for (const auto& [name, device] : devices) {
      hjb::devices().*device = false;
      print_row(fmt::format("no {}", name).c_str(), problem);
      hjb::devices() = {};
    }
  }
} catch (const Error& error) {
  fmt::print(stderr, "{}\n", error.what());
  return 1;
}
