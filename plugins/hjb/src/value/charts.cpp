#include "charts.hpp"

#include <numeric>

#include "treeten/error.hpp"

#include "../model/discrete_states.hpp"

namespace treeten::hjb {
namespace {

std::string prefix_of(Index chart) { return fmt::format("{:c}_", static_cast<char>('a' + chart)); }

}  // namespace

Index Charts::count() const {
  return std::accumulate(
      chains.begin(), chains.end(), Index{1},
      [](Index so_far, const Chain& each) { return so_far * each.values.size(); });
}

std::vector<std::vector<Index>> Charts::rows_by_chart(const MatrixView& states) const {
  std::vector<std::vector<Index>> rows(count());
  for (Index row = 0; row < states.rows(); ++row) {
    Index chart = 0;
    for (Index i = 0; i < std::ssize(chains); ++i)
      chart = chart * chains[i].values.size() + regime_of(chains[i], states(row, size + i));
    rows[chart].push_back(row);
  }
  return rows;
}

Eigen::ArrayXX<Index> Charts::origins(const MatrixView& states) const {
  Eigen::ArrayXX<Index> found =
      Eigen::ArrayX<Index>::LinSpaced(size, 0, size - 1).transpose().replicate(states.rows(), 1);
  // Counting has no branches, and works on all rows at once.
  Eigen::ArrayXd places;
  for (const Range group : sorted) {
    for (Index i = group.begin; i < group.end(); ++i) {
      places.setConstant(states.rows(), static_cast<double>(group.begin));
      const auto own = states.col(i).array();
      for (Index j = group.begin; j < i; ++j)
        places += (states.col(j).array() >= own).cast<double>();
      for (Index j = i + 1; j < group.end(); ++j)
        places += (states.col(j).array() > own).cast<double>();
      for (Index row = 0; row < states.rows(); ++row)
        found(row, static_cast<Index>(places[row])) = i;
    }
  }
  return found;
}

Matrix Charts::arranged(const MatrixView& states, const MatrixView& entries) const {
  if (sorted.empty()) return entries.leftCols(size);
  const Eigen::ArrayXX<Index> from = origins(states);
  return Matrix::NullaryExpr(states.rows(), size,
                             [&](Index row, Index i) { return entries(row, from(row, i)); });
}

Vector ChartedValue::evaluate(const MatrixView& states, Matrix* gradient) const {
  const Eigen::ArrayXX<Index> from = charts_.origins(states);
  const Matrix points = Matrix::NullaryExpr(
      states.rows(), charts_.size, [&](Index row, Index i) { return states(row, from(row, i)); });
  Vector values(states.rows());
  Matrix slopes(gradient != nullptr ? states.rows() : 0, charts_.size);
  Matrix part;
  Index chart = 0;
  for (const std::vector<Index>& rows : charts_.rows_by_chart(states)) {
    const ValueFunction& value = *parts_[chart++];
    if (std::ssize(rows) == states.rows()) {
      values = value.evaluate(points, gradient != nullptr ? &slopes : nullptr);
    } else if (!rows.empty()) {
      values(rows) =
          value.evaluate(points(rows, Eigen::all), gradient != nullptr ? &part : nullptr);
      if (gradient != nullptr) slopes(rows, Eigen::all) = part;
    }
  }
  if (gradient == nullptr) return values;
  gradient->setZero(states.rows(), states.cols());
  for (Index i = 0; i < charts_.size; ++i) {
    for (Index row = 0; row < states.rows(); ++row) (*gradient)(row, from(row, i)) = slopes(row, i);
  }
  return values;
}

ValuePointer ChartedValue::smooth_part() const {
  std::vector<ValuePointer> smooth;
  smooth.reserve(parts_.size());
  for (const ValuePointer& part : parts_) smooth.push_back(part->smooth_part());
  return charted(charts_, std::move(smooth));
}

std::string ChartedValue::description() const {
  std::string text = parts_.front()->description();
  if (!charts_.sorted.empty()) text += ", of the sorted states";
  if (parts_.size() > 1) text += fmt::format(", in the first of {} regimes", parts_.size());
  return text;
}

ValueRecord ChartedValue::record() const {
  Vector layout(1 + 2 * charts_.sorted.size());
  layout[0] = static_cast<double>(charts_.size);
  for (Index i = 0; i < std::ssize(charts_.sorted); ++i)
    layout.segment<2>(1 + 2 * i) << static_cast<double>(charts_.sorted[i].begin),
        static_cast<double>(charts_.sorted[i].size);
  ValueRecord all;
  all.set("charts", layout);
  for (Index chart = 0; chart < std::ssize(parts_); ++chart) {
    const ValueRecord own = parts_[chart]->record();
    for (const auto& [name, array] : own.arrays) all.arrays.emplace(prefix_of(chart) + name, array);
    for (const auto& [name, f] : own.functions) all.functions.emplace(prefix_of(chart) + name, f);
  }
  return all;
}

std::pair<Charts, std::vector<ValueRecord>> ChartedValue::parts_of(const ValueRecord& record,
                                                                   const Problem& problem) {
  const Index states = std::ssize(problem.state_box);
  if (!record.arrays.contains("charts")) return {{states}, {record}};
  const Vector layout = record.arrays.at("charts").entries();
  const auto expect = [](bool holds) {
    treeten::detail::require(holds, "its charts do not fit the problem");
  };
  expect(layout.size() % 2 == 1 && layout.minCoeff() >= 0 &&
         layout.maxCoeff() <= static_cast<double>(states));
  Charts charts{std::lround(layout[0])};
  expect(charts.size == states || charts.size == first_chain(problem));
  if (charts.size < states) charts.chains = problem.chains;
  for (Index i = 1; i < layout.size(); i += 2)
    expect(charts.sorted.emplace_back(Range{std::lround(layout[i]), std::lround(layout[i + 1])})
               .end() <= charts.size);
  expect(charts.count() <= 'z' - 'a');
  std::vector<ValueRecord> parts(charts.count());
  for (Index chart = 0; chart < charts.count(); ++chart) {
    const std::string prefix = prefix_of(chart);
    for (const auto& [name, array] : record.arrays) {
      if (name.starts_with(prefix)) parts[chart].arrays.emplace(name.substr(prefix.size()), array);
    }
    for (const auto& [name, f] : record.functions) {
      if (name.starts_with(prefix)) parts[chart].functions.emplace(name.substr(prefix.size()), f);
    }
  }
  return {std::move(charts), std::move(parts)};
}

ValuePointer charted(Charts charts, std::vector<ValuePointer> parts) {
  if (charts.is_plain()) return parts.front();
  return std::make_shared<ChartedValue>(std::move(charts), std::move(parts));
}

}  // namespace treeten::hjb
