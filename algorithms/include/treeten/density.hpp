#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>

#include "treeten/marginals.hpp"
#include "treeten/model_file.hpp"
#include "treeten/progress.hpp"

namespace treeten {
namespace detail {
class Conditionals;
}

struct SampleOptions {
  std::uint64_t seed = default_seed;
  ProgressCallback progress;
};

struct Draws {
  Matrix points;
  /// Per variable, the share of its conditionals' absolute mass that was negative and was cut off,
  /// averaged over the rows. More than a few percent means a poor fit.
  Vector negative_shares;
};

/// A probability density of mass one, in the variables' own units: a tree function times the
/// weights of its bases. For a discrete variable, and at an atom, it is a probability. Immutable
/// and cheap to copy.
///
/// A network may dip below zero, so the density is defined as the product of its conditionals, one
/// variable after another along the tree, each raised to at least `floor` times the basis's weight
/// and normalised. Values and samples both belong to this repaired density.
class Density {
 public:
  static constexpr double floor = 1e-6;

  /// Divides the function by its mean, which must be positive.
  explicit Density(const TreeFunction& relative);

  /// The network before any repair, relative to the bases' measures. Its mean is one.
  const TreeFunction& function() const;
  const Tree& tree() const { return function().tree(); }

  /// One value per row. In many dimensions only the logarithm is within a double's range.
  Vector operator()(const MatrixView& points) const;
  Vector log_density(const MatrixView& points) const;

  /// Independent draws, which depend on the seed but not on the thread count.
  Draws sample(Index count, const SampleOptions& options = {}) const;

  /// These two work on the network, and repair their result anew.
  Density marginal(const Names& kept) const;
  /// The density of the other variables.
  Density given(const Assignment& values) const;

 private:
  std::shared_ptr<const detail::Conditionals> conditionals_;
};

void save(const Density& density, const std::filesystem::path& path);
/// Refuses a file that holds a plain function.
Density load_density(const std::filesystem::path& path, const BasisLoaders& loaders = {});

}  // namespace treeten
