// The partition function of the Ising model on a square lattice, as a network with loops: one leg
// per spin and one tensor per coupling, so that each leg is shared by up to four tensors.

#include <cmath>
#include <cstdio>
#include <exception>
#include <vector>

#include <fmt/core.h>

#include "treeten/network.hpp"

namespace {

treeten::Network ising_network(int side, double coupling) {
  const double alike = std::exp(coupling);
  const treeten::Array weights({2, 2}, Eigen::Vector4d(alike, 1 / alike, 1 / alike, alike));
  std::vector<treeten::Leg> spins;
  treeten::Network network;
  for (int site = 0; site < side * side; ++site) {
    spins.emplace_back(2, fmt::format("s{}", site));
    if (site % side > 0) network.add({{spins[site - 1], spins[site]}, weights});
    if (site >= side) network.add({{spins[site - side], spins[site]}, weights});
  }
  return network;
}

}  // namespace

int main() try {
  constexpr int side = 10;
  const treeten::Einsum einsum = ising_network(side, 0).einsum({});
  const auto [plan, summary] = treeten::plan_contraction(einsum, {.budget = 500'000});
  fmt::print("cost {} (greedy {}), {} bytes; {}\n", plan.cost(), summary.greedy_cost, plan.memory(),
             to_string(summary.stop));

  // One plan serves every coupling. With a quarter of the memory, it has to be sliced.
  const treeten::Plan lean =
      treeten::plan_contraction(einsum, {.memory_limit = plan.memory() / 4, .budget = 500'000})
          .plan;
  fmt::print("cost {} in {} slices, {} bytes\n", lean.cost(), lean.slice_count(), lean.memory());

  bool correct = true;
  for (const double coupling : {0.01, 0.02}) {
    const treeten::Network network = ising_network(side, coupling);
    const double whole = plan.run(network.operands()).at({});
    const double sliced = lean.run(network.operands()).at({});
    // The high-temperature series counts closed loops on the lattice, here of 4 and 6 couplings.
    const double t = std::tanh(coupling);
    const double series = std::pow(2, side * side) *
                          std::pow(std::cosh(coupling), 2 * side * (side - 1)) *
                          (1 + (side - 1) * (side - 1) * std::pow(t, 4) +
                           2 * (side - 1) * (side - 2) * std::pow(t, 6));
    fmt::print("coupling {}: Z = {:.10e}, series {:.10e}\n", coupling, whole, series);
    correct =
        correct && std::abs(whole / series - 1) < 1e-9 && std::abs(sliced / whole - 1) < 1e-12;
  }
  return correct ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
