#include "sketch_functions.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "treeten/detail/linalg.hpp"

#include "../data_grams.hpp"

namespace treeten::detail {
namespace {

/// At most this many features of a side enter its canonical variates.
constexpr Index max_features_per_side = 96;
/// The products of this many leading variates become sketch functions too.
constexpr Index multiplied_variates = 4;
/// A feature counts as dependent on the other side past this many standard errors.
constexpr double feature_significance = 4;

/// Up to this many features are quicker to go through than to look for among all partners.
constexpr Index few_features = 64;

/// The features of one side that correlate most with the other.
std::vector<Index> dependent_features(const SampleFeatures& features,
                                      const std::vector<Index>& side,
                                      const std::vector<Index>& other, Index most) {
  const double least = feature_significance / std::sqrt(features.values.rows());
  std::vector<char> is_other(features.variable_of.size(), 0);
  for (const Index partner : other) is_other[partner] = 1;
  std::vector<std::pair<double, Index>> ranked;
  for (const Index feature : side) {
    double strongest = 0;
    if (std::ssize(other) <= few_features) {
      for (const Index partner : other)
        strongest = std::max(strongest, std::abs(features.covariance(partner, feature)));
    } else {
      const int partner = *std::ranges::find_if(features.partners[feature],
                                                [&](int each) { return is_other[each] != 0; });
      strongest = std::abs(features.covariance(partner, feature));
    }
    ranked.emplace_back(strongest, feature);
  }
  std::ranges::sort(ranked, std::greater());
  std::vector<Index> chosen;
  for (const auto& [strength, feature] : ranked) {
    // A few weak features stay, since they may matter in products.
    if (strength < least && std::ssize(chosen) >= 4 * multiplied_variates) break;
    if (std::ssize(chosen) < most) chosen.push_back(feature);
  }
  return chosen;
}

}  // namespace

SampleFeatures::SampleFeatures(const FunctionSpace& space, const DistributedRows& samples,
                               Index degree) {
  const std::vector<Matrix> grams = marginal_grams(space, samples);
  std::vector<Matrix> mixings;
  for (Index variable = 0; variable < space.variable_count(); ++variable) {
    const Index count = std::min(degree, space.basis(variable).size() - 1);
    mixings.emplace_back(ordered_whitener(grams[variable]).middleCols(1, count));
    variable_of.insert(variable_of.end(), count, variable);
  }
  const Index count = std::ssize(variable_of);
  values = samples.mapped(count, [&](const MatrixView& points, MatrixSlot block) {
    for (Index variable = 0, column = 0; variable < points.cols();
         column += mixings[variable++].cols()) {
      block.middleCols(column, mixings[variable].cols()) =
          space.basis(variable).values(points.col(variable)) * mixings[variable];
    }
  });
  const auto add_moments = [&](Range rows, Vector& sum) {
    const MatrixView block = values.block(rows);
    sum.head(count) += block.colwise().sum();
    Eigen::Map<Matrix>(sum.data() + count, count, count)
        .selfadjointView<Eigen::Lower>()
        .rankUpdate(block.transpose());
  };
  const Vector sums =
      sum_blocks(samples.rows(), 4 * sample_block_rows, count * (count + 1), add_moments) /
      samples.rows();
  covariance =
      Eigen::Map<const Matrix>(sums.data() + count, count, count).selfadjointView<Eigen::Lower>();
  covariance -= sums.head(count) * sums.head(count).transpose();
  partners.assign(count, std::vector<int>(count));
  for_blocks(count, 1, [&](Range one) {
    const Vector sizes = covariance.col(one.begin).unaryExpr(
        [](double entry) { return std::isnan(entry) ? 0 : std::abs(entry); });
    std::vector<int>& order = partners[one.begin];
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, std::greater(), [&](int partner) { return sizes[partner]; });
  });
}

SketchFunctions::SketchFunctions(std::vector<Index> features, Matrix combinations)
    : features_(std::move(features)), combinations_(std::move(combinations)) {
  const Index multiplied = std::min(multiplied_variates, combinations_.cols());
  const Index count = 1 + combinations_.cols() + multiplied * (multiplied + 1) / 2;
  mixing_ = Matrix::Identity(count, count);
}

Matrix SketchFunctions::at(const SampleFeatures& features, Index first_row, Index rows) const {
  const Index variates = combinations_.cols();
  Matrix plain(rows, mixing_.rows());
  plain.col(0).setOnes();
  const Matrix gathered = features.values.block({first_row, rows})(Eigen::all, features_);
  plain.middleCols(1, variates).noalias() = gathered * combinations_;
  Index column = 1 + variates;
  for (Index i = 1; i <= std::min(multiplied_variates, variates); ++i) {
    for (Index j = 1; j <= i; ++j) plain.col(column++) = plain.col(i).cwiseProduct(plain.col(j));
  }
  return plain * mixing_;
}

CanonicalVariates canonical_variates(const SampleFeatures& features,
                                     const std::vector<bool>& behind, Index count,
                                     Index most_features_per_side) {
  std::array<std::vector<Index>, 2> all;
  for (Index feature = 0; feature < std::ssize(features.variable_of); ++feature) {
    all[behind[features.variable_of[feature]] ? 0 : 1].push_back(feature);
  }
  if (all[0].empty() || all[1].empty()) return {};

  const std::vector<Index> first =
      dependent_features(features, all[0], all[1], most_features_per_side);
  const std::vector<Index> second =
      dependent_features(features, all[1], all[0], most_features_per_side);
  const Matrix first_white = whitener(features.covariance(first, first), 1e-9);
  const Matrix second_white = whitener(features.covariance(second, second), 1e-9);
  if (first_white.cols() == 0 || second_white.cols() == 0) return {};

  const Matrix across = features.covariance(first, second);
  const auto [u, correlations, v] = svd(first_white.transpose() * across * second_white);
  const double noise = noise_level(features.values.rows(), u.rows(), v.rows());
  const Index kept = std::clamp<Index>((correlations.array() > noise).count(), 1, count);
  return {{first, second},
          {first_white * u.leftCols(kept), second_white * v.leftCols(kept)},
          correlations.head(kept),
          correlations[0] > noise};
}

std::array<SketchFunctions, 2> sketch_functions_across(const SampleFeatures& features,
                                                       const std::vector<bool>& behind,
                                                       Index count) {
  const CanonicalVariates variates =
      canonical_variates(features, behind, count, max_features_per_side);
  return {SketchFunctions(variates.features[0], variates.combinations[0]),
          SketchFunctions(variates.features[1], variates.combinations[1])};
}

double noise_level(Index samples, Index first_size, Index second_size) {
  return (std::sqrt(first_size) + std::sqrt(second_size)) / std::sqrt(samples);
}

}  // namespace treeten::detail
