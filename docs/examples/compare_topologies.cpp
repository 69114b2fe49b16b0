// Which tree suits a function on a 2D lattice? The function here couples neighbouring sites, so the
// rank of a bond grows with the number of couplings that it cuts. A tree that ignores the lattice
// cuts many, and a tree learnt from the samples should cut about as few as one built for it.

#include <cstdio>
#include <exception>

#include <fmt/core.h>

#include "treeten/fit.hpp"

namespace {

constexpr treeten::Index rows = 2;
constexpr treeten::Index columns = 6;

/// The sum of the squared differences between neighbours. Sites are numbered row by row.
treeten::Vector gradient_energy(const treeten::Matrix& fields) {
  treeten::Vector energy = treeten::Vector::Zero(fields.rows());
  for (treeten::Index site = 0; site < rows * columns; ++site) {
    if (site % columns > 0) energy += (fields.col(site) - fields.col(site - 1)).cwiseAbs2();
    if (site >= columns) energy += (fields.col(site) - fields.col(site - columns)).cwiseAbs2();
  }
  return energy;
}

}  // namespace

int main() try {
  const treeten::Matrix fields =
      treeten::RandomStream(1).uniform_matrix(3000, rows * columns, -1, 1);
  const std::vector<std::string> trees{"binary", "train", "lattice:2x6", "learn"};
  const auto results =
      treeten::compare(fields, gradient_energy(fields), trees, {.max_rank = 6, .degree = 2});

  fmt::print("{:12} {:>9} {:>10} {:>5}\n", "tree", "error", "parameters", "rank");
  for (std::size_t i = 0; i < trees.size(); ++i) {
    const auto& [f, summary] = results[i].fit;
    fmt::print("{:12} {:9.1e} {:10} {:5}\n", trees[i], summary.validation_error,
               f.parameter_count(), f.max_rank());
  }
  fmt::print("learnt: {}\n", results.back().fit.function.tree().newick());

  // The first two trees separate the rows, which cuts six couplings and needs rank 8.
  const auto error = [&](std::size_t i) { return results[i].fit.summary.validation_error; };
  return error(0) > 1e-2 && error(1) > 1e-2 && error(2) < 1e-6 && error(3) < 1e-6 ? 0 : 1;
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
