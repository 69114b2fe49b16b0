#pragma once

#include <span>

#include "fit_task.hpp"

namespace treeten::detail {

/// What some fits say at many new rows like the data. Where columns depend on each other, rows that
/// are extreme in all of them are common, yet too rare for the rows at hand to show; and there a
/// product of polynomials can be huge, most of all in the gaps between a column's outer entries. So
/// a value past the targets' range counts only as far as most fits agree.
class Consensus {
 public:
  /// `error` is that of the fits, and must be positive.
  Consensus(const FitTask& task, std::span<const Candidate> fits, double error,
            RandomStream random);

  /// The weights are lower where the fits differ.
  const Samples& samples() const { return samples_; }
  /// In units of the error.
  double deviation(const TreeFunction& f) const { return mean_miss(f, 2); }
  /// The same, but a few wild rows decide it.
  double wildness(const TreeFunction& f) const { return mean_miss(f, 4); }

 private:
  double mean_miss(const TreeFunction& f, double power) const;

  Samples samples_;
};

}  // namespace treeten::detail
