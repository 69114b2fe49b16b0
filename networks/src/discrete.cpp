#include <algorithm>
#include <cmath>
#include <numeric>

#include "treeten/basis.hpp"
#include "treeten/error.hpp"

#include "basis_families.hpp"

namespace treeten {
namespace {

class Discrete final : public BasisFunctions {
 public:
  Discrete(std::vector<double> values, std::vector<double> weights)
      : values_(std::move(values)),
        weights_(std::move(weights)),
        probabilities_(detail::shares_of(weights_, std::ssize(values_), "values")),
        table_(detail::graded_combinations(Matrix(probabilities_.asDiagonal()))) {}

  Index size() const override { return table_.cols(); }
  Interval domain() const override { return {values_.front(), values_.back()}; }
  Vector breakpoints() const override { return detail::to_vector(values_); }
  bool is_discrete() const override { return true; }
  Quadrature quadrature(Index /*factors*/) const override {
    return {breakpoints(), probabilities_};
  }

  void values(const VectorView& x, MatrixSlot out) const override {
    for (Index row = 0; row < x.size(); ++row) {
      out.row(row) = table_.row(nearest(x[row]));
      if (std::isnan(x[row])) out.row(row).setConstant(x[row]);
    }
  }

  void derivatives(const VectorView& /*x*/, MatrixSlot out) const override { out.setZero(); }

  Vector weight(const VectorView& x) const override {
    return x.unaryExpr([&](double point) {
      const Index position = nearest(point);
      return values_[position] == point ? probabilities_[position] : 0.0;
    });
  }

  BasisDescription description() const override {
    return {"discrete", {{"values", values_}, {"weights", weights_}}};
  }

 private:
  Index nearest(double x) const {
    const Index above = std::lower_bound(values_.begin(), values_.end() - 1, x) - values_.begin();
    return above > 0 && x - values_[above - 1] < values_[above] - x ? above - 1 : above;
  }

  std::vector<double> values_;
  /// As given, so that a reloaded basis has the same bits.
  std::vector<double> weights_;
  Vector probabilities_;
  /// A row per value and a column per function.
  Matrix table_;
};

}  // namespace

Basis discrete(std::vector<double> values, std::vector<double> weights) {
  detail::require(!values.empty() && std::ssize(values) <= detail::max_graded_size,
                  "a discrete basis has {} values; it must have from 1 to {}", values.size(),
                  detail::max_graded_size);
  detail::require_ascending(values, "values");
  if (weights.empty()) weights.assign(values.size(), 1);
  return Basis(std::make_shared<Discrete>(std::move(values), std::move(weights)));
}

Basis category(std::vector<std::string> labels, const VectorView& column) {
  std::vector<double> places(labels.size());
  std::iota(places.begin(), places.end(), 0);
  std::vector<double> counts(labels.size(), 0);
  for (const double place : column) {
    detail::require(std::ranges::binary_search(places, place), "{} is no place among {} labels",
                    place, labels.size());
    ++counts[static_cast<std::size_t>(place)];
  }
  // A label that never occurs must still have a weight.
  std::ranges::replace(counts, 0, 0.5);
  return discrete(std::move(places), std::move(counts)).with_labels(std::move(labels));
}

}  // namespace treeten
