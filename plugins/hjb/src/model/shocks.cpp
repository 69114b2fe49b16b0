#include "treeten/hjb/shocks.hpp"

#include <algorithm>
#include <numeric>

#include "treeten/error.hpp"

#include "../common/normal.hpp"

namespace treeten::hjb {

using treeten::detail::require;

Shock::Shock(Kind kind, Names names, Matrix values, const Vector& probabilities)
    : kind_(kind), names_(std::move(names)), values_(std::move(values)) {
  require(!names_.empty() && values_.cols() == std::ssize(names_),
          "a table of shocks needs a name for each of its columns");
  require(values_.rows() > 0 && values_.allFinite(), "the shock '{}' needs finite numbers",
          names_.front());
  if (kind != Kind::finite) return;
  std::vector<Index> order(values_.rows());
  std::iota(order.begin(), order.end(), 0);
  std::erase_if(order, [&](Index row) { return probabilities[row] == 0; });
  std::ranges::stable_sort(order, {}, [&](Index row) { return values_(row, 0); });
  values_ = values_(order, Eigen::all).eval();
  cumulated_ = probabilities_ = probabilities(order) / probabilities.sum();
  std::partial_sum(cumulated_.begin(), cumulated_.end(), cumulated_.begin());
}

Shock Shock::normal(std::string name, double mean, double deviation) {
  require(deviation >= 0, "the shock '{}' has the deviation {}; it must be 0 or more", name,
          deviation);
  return {Kind::normal, {std::move(name)}, Eigen::Vector2d(mean, deviation)};
}

Shock Shock::uniform(std::string name, double low, double high) {
  require(low <= high, "the shock '{}' is uniform from {} to {}; give the low end first", name, low,
          high);
  return {Kind::uniform, {std::move(name)}, Eigen::Vector2d(low, high - low)};
}

Shock Shock::poisson(std::string name, double mean) {
  require(mean >= 0 && mean <= max_poisson_mean,
          "the shock '{}' has the poisson mean {}; it must be from 0 to {}", name, mean,
          max_poisson_mean);
  const double reach = 7 * std::sqrt(mean) + 10;
  const double first = std::floor(std::max(0.0, mean - reach));
  const auto count = static_cast<Index>(mean + reach - first);
  const Vector values = Vector::LinSpaced(count + 1, first, first + static_cast<double>(count));
  Vector shares = Vector::Ones(values.size());
  for (Index i = 1; i <= count; ++i) shares[i] = shares[i - 1] * mean / values[i];
  shares /= shares.sum();
  // Each tail joins the last outcome that is kept.
  constexpr double tail = 1e-7;
  for (Index i = 0; shares[i] < tail; ++i) shares[i + 1] += std::exchange(shares[i], 0);
  for (Index i = count; shares[i] < tail; --i) shares[i - 1] += std::exchange(shares[i], 0);
  return finite(std::move(name), values.array().round(), shares);
}

Shock Shock::finite(std::string name, const Vector& values, const Vector& probabilities) {
  require(values.size() == probabilities.size(),
          "the shock '{}' has {} values, but {} probabilities", name, values.size(),
          probabilities.size());
  require((probabilities.array() >= 0).all(),
          "the probabilities of the shock '{}' must be 0 or more", name);
  require(std::abs(probabilities.sum() - 1) <= probability_rounding,
          "the probabilities of the shock '{}' sum to {:.7g}; they must sum to 1", name,
          probabilities.sum());
  return {Kind::finite, {std::move(name)}, values, probabilities};
}

Shock Shock::table(Names names, const Matrix& rows) {
  return {Kind::finite, std::move(names), rows, Vector::Ones(rows.rows())};
}

bool Shock::operator==(const Shock& other) const {
  return kind_ == other.kind_ && names_ == other.names_ &&
         std::ranges::equal(values_.reshaped(), other.values_.reshaped()) &&
         std::ranges::equal(probabilities_, other.probabilities_);
}

bool Chain::operator==(const Chain& other) const {
  return name == other.name && std::ranges::equal(values, other.values) &&
         std::ranges::equal(transitions.reshaped(), other.transitions.reshaped()) &&
         std::ranges::equal(rates.reshaped(), other.rates.reshaped());
}

Matrix Shock::moments() const {
  Matrix both(2, values_.cols());
  if (kind_ == Kind::finite) {
    both << probabilities_.transpose() * values_, probabilities_.transpose() * values_.cwiseAbs2();
    return both;
  }
  const double mean = values_(0) + (is_normal() ? 0 : values_(1) / 2);
  both << mean, mean * mean + values_(1) * values_(1) / (is_normal() ? 1 : 12);
  return both;
}

void Shock::outcomes(const VectorView& normals, MatrixSlot out) const {
  if (is_normal()) {
    out.col(0) = values_(0) + values_(1) * normals.array();
    return;
  }
  for (Index i = 0; i < out.cols(); ++i) {
    map_runs(normals, out.col(i), [&](double normal) {
      const double share = normal_share(normal);
      if (kind_ != Kind::finite) return values_(0) + values_(1) * share;
      const auto outcome = std::lower_bound(cumulated_.begin(), cumulated_.end() - 1, share);
      return values_(outcome - cumulated_.begin(), i);
    });
  }
}

}  // namespace treeten::hjb
