#include "penalty_frame.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/detail/gauge.hpp"
#include "treeten/detail/linalg.hpp"
#include "treeten/detail/panels.hpp"

#include "../data_grams.hpp"

namespace treeten::detail {
namespace {

/// The prior variance of a first-degree term, summed over the variables, against the constant's.
constexpr double interaction_budget = 1;
/// With few variables, that of each is no more than this.
constexpr double largest_first_variance = 0.3;
/// The prior variance falls with the degree to this power.
constexpr double degree_damping = 3.5;

/// New function j is the sum over i of old function i times mixing(i, j), which is upper
/// triangular.
class MixedBasis final : public BasisFunctions {
 public:
  MixedBasis(Basis original, Matrix mixing)
      : original_(std::move(original)), mixing_(std::move(mixing)) {}

  Index size() const override { return mixing_.cols(); }
  void values(const VectorView& x, MatrixSlot out) const override {
    original_.functions().values(x, out);
    mix(out);
  }
  void derivatives(const VectorView& x, MatrixSlot out) const override {
    original_.functions().derivatives(x, out);
    mix(out);
  }
  Quadrature quadrature(Index factors) const override {
    return original_.functions().quadrature(factors);
  }
  Interval domain() const override { return original_.domain(); }
  BasisDescription description() const override { return {"mixed", {}}; }

 private:
  /// In place, from the last column, on as many rows at a time as registers hold.
  void mix(MatrixSlot columns) const {
    constexpr Index strip = 4 * lane_count;
    const Index whole = columns.rows() / strip * strip;
    for (Index row = 0; row < whole; row += strip) {
      auto rows = columns.middleRows<strip>(row);
      for (Index j = size() - 1; j >= 0; --j) {
        Eigen::Vector<double, strip> sum = mixing_(j, j) * rows.col(j);
        for (Index i = 0; i < j; ++i) sum += mixing_(i, j) * rows.col(i);
        rows.col(j) = sum;
      }
    }
    if (whole < columns.rows()) columns.bottomRows(columns.rows() - whole) *= mixing_;
  }

  Basis original_;
  Matrix mixing_;
};

Matrix sobolev_gram(const Basis& basis) {
  const Quadrature rule = basis.functions().quadrature(2);
  const Matrix slopes = basis.derivatives(rule.nodes) * basis.domain().width() / 2;
  return basis.gram() + slopes.transpose() * rule.weights.asDiagonal() * slopes;
}

}  // namespace

Vector default_damping(Index basis_size, Index variable_count) {
  Vector scales = Vector::Ones(basis_size);
  const double first =
      std::min(largest_first_variance, interaction_budget / static_cast<double>(variable_count));
  for (Index degree = 1; degree < basis_size; ++degree)
    scales[degree] = std::sqrt(first / std::pow(degree, degree_damping));
  return scales;
}

PenaltyFrame::PenaltyFrame(const FunctionSpace& original, PenaltyNorm norm,
                           const DistributedSamples& training, const Damping& damping)
    : original_(original), space_(original) {
  const std::vector<Matrix> on_data =
      norm == PenaltyNorm::damped ? marginal_grams(original, training.points, training.weights)
                                  : std::vector<Matrix>();
  std::vector<Basis> bases;
  for (Index variable = 0; variable < original.variable_count(); ++variable) {
    const Basis& basis = original.basis(variable);
    const Matrix gram = norm == PenaltyNorm::damped ? on_data[variable] : sobolev_gram(basis);
    Vector scales = Vector::Ones(basis.size());
    if (norm == PenaltyNorm::damped) {
      scales = damping.empty() ? default_damping(basis.size(), original.variable_count())
                               : damping[variable];
      // Labels have no order, so none of their functions is rougher than another.
      if (basis.labels().size() > 1) scales.tail(basis.size() - 1).setConstant(scales[1]);
    }
    const Matrix whitener = ordered_whitener(gram);
    const Matrix mixing = whitener * scales.asDiagonal();
    bases.emplace_back(std::make_shared<MixedBasis>(basis, mixing));
    to_frame_.emplace_back(pseudo_inverse(whitener, 0).transpose() *
                           scales.cwiseInverse().asDiagonal());
    from_frame_.emplace_back(mixing.transpose());
    ones_.emplace_back(to_frame_.back().transpose() * basis.one());
  }
  space_ = FunctionSpace(original.tree(), std::move(bases));
}

std::vector<Array> PenaltyFrame::cores_of(const TreeFunction& f) const {
  std::vector<Array> cores = f.cores();
  transform_variables(f.tree(), cores, to_frame_);
  return cores;
}

TreeFunction PenaltyFrame::function_of(std::vector<Array> cores) const {
  transform_variables(original_.tree(), cores, from_frame_);
  return {original_, std::move(cores)};
}

}  // namespace treeten::detail
