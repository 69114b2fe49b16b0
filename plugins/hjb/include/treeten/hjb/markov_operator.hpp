#pragma once

#include <filesystem>
#include <functional>
#include <memory>

#include "treeten/density_estimation.hpp"
#include "treeten/hjb/problem_file.hpp"
#include "treeten/interpolation.hpp"

namespace treeten::hjb {

/// Gives a row of actions for each row of states.
using Feedback = std::function<Matrix(const Matrix& states)>;

struct PushedDensity {
  /// Of the paths that go on.
  DensityEstimation estimate;
  /// Their share.
  double survival = 1;
};

/// One step of a problem's dynamics under a held action: (P f)(x, a) is the mean of f at the step's
/// end. Paths that meet the stop count as zero. Costs and the discount play no part.
/// It calls the problem's model. It is immutable and cheap to copy.
class MarkovOperator {
 public:
  struct Contents;

  /// Measures how finely the step must be integrated.
  explicit MarkovOperator(const Problem& problem, Index step = 0);
  /// The same, but it keeps the file's text, so that it can be saved.
  explicit MarkovOperator(const ProblemFile& file, Index step = 0);
  explicit MarkovOperator(Contents contents);

  const Problem& problem() const;
  Index step() const;
  const Contents& contents() const { return *contents_; }

  /// P f at each row, by a cubature rule. `f` is called from several threads at once.
  Vector expectation(const BlackBox& f, const MatrixView& states, const MatrixView& actions) const;

  /// P f as a tree function of the states and then the actions, on their boxes. The validation
  /// error is relative to its spread.
  Regression apply(const TreeFunction& f, std::uint64_t seed = default_seed,
                   const ProgressCallback& progress = {}) const;

  /// The density at the step's end, estimated from this many paths.
  PushedDensity push(const Density& density, const Feedback& policy, Index paths = 100'000,
                     const DensityEstimationOptions& options = {}) const;

 private:
  std::shared_ptr<const Contents> contents_;
};

/// Writes one file that holds the problem too, whole or not at all.
void save(const MarkovOperator& markov, const std::filesystem::path& path);
MarkovOperator load_markov_operator(const std::filesystem::path& path,
                                    const Registry& models = built_in_models());

}  // namespace treeten::hjb
