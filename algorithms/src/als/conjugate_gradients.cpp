#include "conjugate_gradients.hpp"

#include <utility>

namespace treeten::detail {
namespace {

constexpr Index max_iterations = 40;
/// Iterations stop at a gain this small against their total gain, or against the error that is
/// left. The other cores are about to change, so more precision would be wasted.
constexpr double least_share_of_gain = 0.002;
constexpr double least_share_of_error = 1e-5;
/// Lesser entries of a direction count as zero; denormal products would be slow.
constexpr double least_share_of_direction = 1e-12;

/// A far sample of little weight has huge factors, whose products would overflow in single
/// precision. So each row is scaled to entries of at most 1, and its weight makes up for that.
void move_sizes_to_weights(Panels& factor, Panels& weights) {
  for (Index p = 0; p < factor.count(); ++p) {
    Lanes* row = factor[p];
    Lanes size = Lanes{} + 1;
    for (Index k = 0; k < factor.width(); ++k) {
      const Lanes magnitude = row[k] < 0 ? -row[k] : row[k];
      size = magnitude > size ? magnitude : size;
    }
    const Lanes inverse = 1 / size;
    for (Index k = 0; k < factor.width(); ++k) row[k] *= inverse;
    *weights[p] *= size * size;
  }
}

/// The matrix of the normal equations, less the penalty, in whitened coordinates.
class WhitenedNormalMatrix {
 public:
  WhitenedNormalMatrix(TrainingSet& data, Node node, const std::vector<Matrix>& whiteners)
      : data_(data), node_(node), began_(data.passes() + 1) {
    for (const Matrix& whitener : whiteners) {
      whiteners_.push_back(Array::fold(whitener, {whitener.rows(), whitener.cols()}, 1));
    }
  }

  Vector times(const Vector& direction) {
    const double size = direction.cwiseAbs().maxCoeff();
    const Eigen::ArrayXd unit = direction / size;
    const Eigen::VectorXf single =
        (unit.abs() < least_share_of_direction).select(0, unit).cast<float>();
    return size / data_.effective_size() *
           data_.sum(direction.size(), [&](TrainingSet::Block& block, double* sum) {
             if (block.last_whitening < began_) whiten(block);
             add_normal_product(single, block.whitened_factors, block.single_weights, sum);
           });
  }

 private:
  void whiten(TrainingSet::Block& block) const {
    thread_local Panels whitened;
    thread_local Panels weights;
    weights = block.weights;
    const Factors factors = block.messages.factors(node_);
    block.last_whitening = began_;
    block.whitened_factors.resize(factors.size());
    for (std::size_t axis = 0; axis < factors.size(); ++axis) {
      const std::array<const Panels*, 2> sides{factors[axis], nullptr};
      contract_open(whiteners_[axis], sides, 1, block.weights.count(), whitened);
      move_sizes_to_weights(whitened, weights);
      block.whitened_factors[axis].assign(whitened, 1, 1);
    }
    block.single_weights.assign(weights, data_.effective_size(), 1e38f);
  }

  TrainingSet& data_;
  Node node_;
  std::vector<Array> whiteners_;
  Index began_;
};

}  // namespace

Array conjugate_gradients(TrainingSet& data, Node node, const KroneckerMetric& metric, double error,
                          Array descent) {
  if (metric.is_only_ridge()) {
    descent.entries() /= metric.ridge();
    return descent;
  }
  const auto [whiteners, ridge] = metric.whitened();
  for (Index axis = 0; axis < descent.order(); ++axis) {
    descent = descent.transformed(axis, whiteners[axis]);
  }
  WhitenedNormalMatrix matrix(data, node, whiteners);
  const Vector preconditioner = (1 + ridge.array()).inverse();

  Array correction(descent.shape());
  Vector residual = descent.entries();
  Vector direction = preconditioner.cwiseProduct(residual);
  double alignment = residual.dot(direction);
  double total_gain = 0;
  for (Index iteration = 0; iteration < max_iterations && alignment > 0; ++iteration) {
    const Vector product = matrix.times(direction) + ridge.cwiseProduct(direction);
    const double curvature = product.dot(direction);
    if (!(curvature > 0)) break;
    const double step = alignment / curvature;
    correction.entries() += step * direction;
    const double gain = step * alignment;
    total_gain += gain;
    if (gain < least_share_of_gain * total_gain || gain < least_share_of_error * error) break;

    residual -= step * product;
    const Vector preconditioned = preconditioner.cwiseProduct(residual);
    const double previous = std::exchange(alignment, residual.dot(preconditioned));
    direction = preconditioned + alignment / previous * direction;
  }
  for (Index axis = 0; axis < correction.order(); ++axis) {
    correction = correction.transformed(axis, whiteners[axis].transpose());
  }
  return correction;
}

}  // namespace treeten::detail
