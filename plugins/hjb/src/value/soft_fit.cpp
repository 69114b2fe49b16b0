#include "soft_fit.hpp"

#include <cmath>
#include <span>

#include "treeten/support/interrupt.hpp"
#include "treeten/support/linalg.hpp"
#include "treeten/support/parallel.hpp"

#include "../common/statistics.hpp"
#include "../common/tuning.hpp"
#include "soft_messages.hpp"

namespace treeten::hjb {
namespace {

using QuickMessages = SoftMessages<float>;

/// The tree with the greatest sum of ties, by Prim's algorithm.
std::vector<std::pair<Index, Index>> strongest_tree(Matrix ties) {
  std::vector<std::pair<Index, Index>> nodes{{0, 0}};
  while (std::ssize(nodes) < ties.rows()) {
    ties.row(nodes.back().first).setConstant(-1);
    std::pair<Index, Index> best;
    double strongest = -1;
    for (const auto& [placed, parent] : nodes) {
      Index state = 0;
      if (const double tie = ties.col(placed).maxCoeff(&state); tie > strongest) {
        strongest = tie;
        best = {state, placed};
      }
    }
    nodes.push_back(best);
  }
  return nodes;
}

/// The labels begin as tangents that lie far apart, so that each route has one, and they seldom
/// change from node to node.
SoftMinimum first_soft_minimum(const Quadratic& quadratic, const ValueLabels& labels, Index rank) {
  constexpr double price_of_change = 5;
  const Index size = labels.states.cols();
  SoftMinimum soft{Vector(size), Vector(size)};
  for (Index i = 0; i < size; ++i) {
    const Interval bulk{quantile(labels.states.col(i), tuning::squashed_share),
                        quantile(labels.states.col(i), 1 - tuning::squashed_share)};
    soft.centres[i] = bulk.centre();
    soft.widths[i] = bulk.width() > 0 ? bulk.width() / 3 : 1;
  }
  const auto widths = soft.widths.asDiagonal();
  soft.nodes = strongest_tree((widths * quadratic.hessian.whole() * widths).cwiseAbs());
  const Index count = std::min(labels.gradients.rows(), 16 * rank);
  const Vector weights = labels.weights.head(count);
  Matrix slopes;
  quadratic.rise(labels.states.topRows(count), &slopes);
  slopes = (labels.gradients.topRows(count) - slopes) * widths;
  soft.heat = weighted_rms(slopes.rowwise().norm(), weights) / std::sqrt(2 * size) + 1e-100;
  Matrix tangents(rank, size);
  Vector gaps = Vector::Constant(count, HUGE_VAL);
  Index row = 0;
  for (auto tangent : tangents.rowwise()) {
    tangent = slopes.row(row);
    gaps = gaps.cwiseMin((slopes.rowwise() - tangent).rowwise().squaredNorm());
    gaps.cwiseProduct(weights).maxCoeff(&row);
  }
  soft.energies.setZero(SoftMinimum::terms, rank * size);
  soft.energies.row(1) = tangents.reshaped().transpose();
  soft.links = price_of_change * (Matrix::Identity(rank, rank).replicate(1, size).array() - 1);
  return soft;
}

/// Its columns combine the terms into functions that are orthonormal, with their slopes, over a
/// logistic distribution. Steps along those do not undo each other.
Eigen::MatrixXf orthonormal_terms() {
  constexpr Index count = QuickMessages::rows;
  const Eigen::ArrayXd shares = Eigen::ArrayXd::LinSpaced(count, 0.5, count - 0.5) / count;
  const Eigen::ArrayXd places = (shares / (1 - shares)).log();
  const Matrix values = QuickMessages::terms_at(places.cast<float>(), false).cast<double>();
  const Matrix slopes = QuickMessages::terms_at(places.cast<float>(), true).cast<double>();
  const Matrix gram = (values.transpose() * values + slopes.transpose() * slopes) / count;
  return ordered_whitener(gram).cast<float>();
}

class Adam {
 public:
  /// The step against a gradient. Its entries are of size one or less.
  Eigen::MatrixXf step(const Eigen::MatrixXf& gradient) {
    if (count_++ == 0) means_ = squares_ = Eigen::ArrayXXf::Zero(gradient.rows(), gradient.cols());
    // The small terms keep a label that is out of use from slow subnormal numbers.
    means_ += 0.1F * (gradient.array() + 1e-18F - means_);
    squares_ += 0.01F * (gradient.array().square() + 1e-14F - squares_);
    const double scale = std::sqrt(1 - std::pow(0.99, count_)) / (1 - std::pow(0.9, count_));
    return static_cast<float>(-scale) * means_ * squares_.rsqrt();
  }

 private:
  Eigen::ArrayXXf means_;
  Eigen::ArrayXXf squares_;
  double count_ = 0;
};

/// The scaled states, and what the first quadratic leaves of the labels.
struct SoftTargets {
  SoftTargets(const SoftMinimum& soft, const Quadratic& quadratic, const ValueLabels& labels)
      : sloped(labels.gradients.rows()),
        weights(labels.weights / labels.weights.mean()),
        states(soft.scaled(labels.states).transpose().cast<float>()) {
    Matrix rest;
    values = labels.values - quadratic.rise(labels.states, &rest);
    rest.topRows(sloped) = labels.gradients - rest.topRows(sloped);
    rest *= soft.widths.asDiagonal();
    const Matrix own = rest.topRows(sloped).rowwise() - rest.topRows(sloped).colwise().mean();
    unit =
        weighted_rms(own.rowwise().norm(), weights.head(sloped)) / std::sqrt(rest.cols()) + 1e-100;
    values /= unit;
    slopes = (rest / unit).transpose().cast<float>();
  }

  Index sloped;
  Vector weights;
  /// A column per sample.
  Eigen::MatrixXf states;
  Eigen::MatrixXf slopes;
  Vector values;
  /// The usual size of a slope, which is the unit of the slopes, the values and the bend.
  double unit = 0;
};

struct SoftGradient {
  Eigen::MatrixXf by_energies;
  Eigen::MatrixXf by_links;
  Eigen::MatrixXf by_bend;
  double by_heat = 0;
};

/// The loss on one strip of samples after another.
class StripLoss {
 public:
  void differentiate(const SoftMinimum& soft, const Eigen::MatrixXf& bend,
                     const SoftTargets& targets, const std::vector<Index>& rows) {
    const Index size = bend.rows();
    messages_.look_at(soft);
    gradient_.by_energies.setZero(SoftMinimum::terms, soft.energies.cols());
    gradient_.by_links.setZero(soft.rank(), soft.links.cols());
    gradient_.by_bend.setZero(size, size);
    gradient_.by_heat = 0;
    const Strip states = targets.states(Eigen::all, rows).transpose();
    const Strip bent = states * bend;
    const Eigen::ArrayXd weights = targets.weights(rows);
    const Eigen::ArrayXd values = propagate(states);
    const double heat = soft.heat / targets.unit;
    Eigen::ArrayXd misses =
        heat * values +
        (bent.cwiseProduct(states).rowwise().sum().cast<double>() / 2 - targets.values(rows))
            .array();
    misses -= weighted_mean(misses, weights);
    Strip slope_misses = static_cast<float>(heat) * messages_.slopes(states) + bent -
                         targets.slopes(Eigen::all, rows).transpose();
    for (Index i = 0; i < QuickMessages::rows; ++i)
      slope_misses.row(i) *= rows[i] < targets.sloped ? 1 : 0;
    const Eigen::ArrayXd lengths = slope_misses.rowwise().norm().cast<double>().array() + 1e-20;

    // Values and slopes count by how well each is met, and large misses only linearly.
    const double share = std::max(0.02, 1 / ++steps_);
    value_squares_ += share * ((weights * misses.square()).mean() + 1e-20 - value_squares_);
    slope_squares_ += share * ((weights * lengths.square()).mean() + 1e-20 - slope_squares_);
    const Eigen::ArrayXd overruns =
        misses.square() / value_squares_ + lengths.square() / slope_squares_;
    const Eigen::ArrayXd damped = weights * (1 + weights * overruns / 2).rsqrt();
    Eigen::ArrayXd pulls = damped * misses / std::sqrt(value_squares_);
    // The level is fitted last, so nothing may pull on it.
    pulls -= weights * (pulls.sum() / (weights.sum() + 1e-100));
    // The gradient of a slope is the difference of two gradients of the value, a stride apart.
    constexpr double stride = 0.02;
    const Eigen::ArrayXd ahead = 2 * std::sqrt(static_cast<double>(size) * value_squares_) /
                                 (slope_squares_ * stride) * damped * lengths;
    add_gradients(states, values, pulls - ahead);
    const Strip moved =
        states + (stride / lengths).cast<float>().matrix().asDiagonal() * slope_misses;
    add_gradients(moved, propagate(moved), ahead);
  }

  const SoftGradient& gradient() const { return gradient_; }

 private:
  using Strip = QuickMessages::Strip;

  Eigen::ArrayXd propagate(const Strip& states) {
    Eigen::ArrayXd values = messages_.up(states).cast<double>();
    messages_.down();
    return values;
  }

  /// Of the sum of the values times `factors`, at the states that were last propagated.
  void add_gradients(const Strip& states, const Eigen::ArrayXd& values,
                     const Eigen::ArrayXd& factors) {
    const QuickMessages::Column quick = factors.cast<float>();
    messages_.add_gradients(states, quick, gradient_.by_energies, gradient_.by_links);
    gradient_.by_bend.noalias() += states.transpose() * (quick.matrix().asDiagonal() * states);
    gradient_.by_heat += (factors * values).sum();
  }

  QuickMessages messages_;
  SoftGradient gradient_;
  double steps_ = 0;
  /// Running means of the misses.
  double value_squares_ = 0;
  double slope_squares_ = 0;
};

class SoftDescent {
 public:
  SoftDescent(SoftMinimum& soft, const Quadratic& quadratic, const ValueLabels& labels)
      : soft_(soft),
        size_(labels.states.cols()),
        targets_(soft, quadratic, labels),
        bend_(Eigen::MatrixXf::Zero(size_, size_)),
        strips_(labels.values.size() < tuning::samples_for_two_strips ? 1 : 2) {}

  Index batch() const { return std::ssize(strips_) * QuickMessages::rows; }
  /// What the quadratic's Hessian has gained, by the scaled states.
  Matrix bend() const { return targets_.unit * bend_.cast<double>(); }

  void step(std::span<const Index> rows, double rate) {
    for_blocks(batch(), QuickMessages::rows, [&](Range own) {
      strips_[own.begin / own.size].differentiate(
          soft_, bend_, targets_, {rows.begin() + own.begin, rows.begin() + own.end()});
    });
    auto [by_energies, by_links, by_bend, by_heat] = strips_.front().gradient();
    for (const StripLoss& strip : std::span(strips_).subspan(1)) {
      by_energies += strip.gradient().by_energies;
      by_links += strip.gradient().by_links;
      by_bend += strip.gradient().by_bend;
      by_heat += strip.gradient().by_heat;
    }
    by_heat -= by_energies.cast<double>().cwiseProduct(soft_.energies).sum() / soft_.heat;

    // What all labels of a state share takes steps of its own.
    const Index rank = soft_.rank();
    const Eigen::MatrixXf by_own = basis_.transpose() * by_energies;
    Eigen::MatrixXf shared(by_own.rows(), size_);
    for (Index i = 0; i < size_; ++i)
      shared.col(i) = by_own.middleCols(i * rank, rank).rowwise().sum();
    shared = of_shared_.step(shared);
    Eigen::MatrixXf change = of_own_.step(by_own);
    for (Index i = 0; i < size_; ++i) change.middleCols(i * rank, rank).colwise() += shared.col(i);
    change = basis_ * change;
    soft_.energies += rate * targets_.unit * change.cast<double>();
    // Within these bounds no message underflows.
    soft_.links =
        (soft_.links + rate * of_links_.step(by_links).cast<double>()).cwiseMax(-20).cwiseMin(4);
    soft_.heat *= std::exp(
        rate / 2 * of_heat_.step(Eigen::MatrixXf::Constant(1, 1, static_cast<float>(by_heat)))(0));
    bend_ += static_cast<float>(2 * rate / std::sqrt(size_)) *
             of_bend_.step(by_bend + by_bend.transpose());
  }

 private:
  SoftMinimum& soft_;
  Index size_;
  SoftTargets targets_;
  Eigen::MatrixXf bend_;
  Eigen::MatrixXf basis_ = orthonormal_terms();

  std::vector<StripLoss> strips_;
  Adam of_own_;
  Adam of_shared_;
  Adam of_links_;
  Adam of_heat_;
  Adam of_bend_;
};

}  // namespace

void fit_soft_minimum(NetworkValue& value, const ValueLabels& labels, Index rank, Index epochs,
                      RandomStream random) {
  constexpr double highest_rate = 0.05;
  Quadratic& quadratic = value.quadratic;
  if (!value.soft_minimum) value.soft_minimum = first_soft_minimum(quadratic, labels, rank);
  SoftMinimum& soft = *value.soft_minimum;
  SoftDescent descent(soft, quadratic, labels);
  const Index batch = descent.batch();
  const Index steps = labels.values.size() / batch;
  for (Index epoch = 0; epoch < epochs; ++epoch) {
    check_for_interrupt();
    const std::vector<Index> order = random.permutation(labels.values.size());
    for (Index i = 0; i < steps; ++i) {
      const double done =
          static_cast<double>(epoch * steps + i + 1) / static_cast<double>(epochs * steps);
      descent.step(std::span(order).subspan(i * batch, batch),
                   highest_rate * std::min(20 * done, 1 - done));
    }
  }
  const Vector shrinking = soft.widths.cwiseInverse();
  const Matrix rounded = shrinking.asDiagonal() * descent.bend() * shrinking.asDiagonal();
  // A stored Hessian comes back to the bit only if it is symmetric to the bit.
  quadratic.add_bend((rounded + rounded.transpose()) / 2, soft.centres);
  quadratic.constant = weighted_mean(
      labels.values - quadratic.rise(labels.states) - soft.evaluate(labels.states, nullptr),
      labels.weights);
}

}  // namespace treeten::hjb
