#pragma once

#include <vector>

#include "treeten/hjb/value_function.hpp"

#include "../common/ranges.hpp"

namespace treeten::hjb {

/// The coordinates in which networks see the states. A few regimes each get a chart of their own,
/// without the chains. States that can be exchanged are sorted: a payoff on the best of them then
/// has no kinks, and a low rank.
struct Charts {
  /// The states that remain, which are the first ones.
  Index size = 0;
  /// The chains that are left out.
  std::vector<Chain> chains = {};
  std::vector<Range> sorted = {};

  Index count() const;
  bool is_plain() const { return chains.empty() && sorted.empty(); }

  /// The rows that lie in each chart.
  std::vector<std::vector<Index>> rows_by_chart(const MatrixView& states) const;
  /// Per row, the state behind each coordinate.
  Eigen::ArrayXX<Index> origins(const MatrixView& states) const;
  /// The coordinates, or the gradients by them, of entries that belong to these states.
  Matrix arranged(const MatrixView& states, const MatrixView& entries) const;
};

/// A value that has one part on each chart.
class ChartedValue final : public ValueFunction {
 public:
  ChartedValue(Charts charts, std::vector<ValuePointer> parts)
      : charts_(std::move(charts)), parts_(std::move(parts)) {}

  Vector evaluate(const MatrixView& states, Matrix* gradient) const override;
  ValuePointer smooth_part() const override;
  std::string description() const override;
  ValueRecord record() const override;

  /// The charts of a record, which are plain unless it is one of these; and each one's own record.
  static std::pair<Charts, std::vector<ValueRecord>> parts_of(const ValueRecord& record,
                                                              const Problem& problem);

 private:
  Charts charts_;
  std::vector<ValuePointer> parts_;
};

/// The only part itself, if the charts are plain.
ValuePointer charted(Charts charts, std::vector<ValuePointer> parts);

}  // namespace treeten::hjb
