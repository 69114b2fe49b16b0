#include "mixture.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "treeten/detail/gauge.hpp"
#include "treeten/support/parallel.hpp"

#include "block_messages.hpp"
#include "bond_states.hpp"
#include "bumps.hpp"

namespace treeten::detail {
namespace {

constexpr Index rows_for_states = 5000;
/// The share of a row that starts outside its cluster, since a probability of zero never grows.
constexpr double state_doubt = 0.05;
/// Each conditional distribution is drawn towards independence by this many rows.
constexpr double prior_rows = 0.5;
/// Early steps are far from the optimum, so batches serve as well as all rows. They then double.
constexpr Index first_batch_rows = 1024;
constexpr Index early_steps = 24;
constexpr Index steps_on_all_rows = 3;
/// Plain steps sharpen a blurred start only slowly. Part of each step is repeated in the next.
constexpr double step_momentum = 0.7;
constexpr double largest_log_step = 1.5;

class MixtureFit {
 public:
  MixtureFit(const FunctionSpace& space, const DistributedRows& samples,
             const MixtureOptions& options)
      : space_(space),
        tree_(space.tree()),
        options_(options),
        parent_axes_(tree_.node_count(), -1) {
    for (const Basis& basis : space.bases()) bumps_.emplace_back(basis);
    coordinates_ = samples.mapped(samples.cols(), [&](const MatrixView& points, MatrixSlot block) {
      for (Index variable = 0; variable < points.cols(); ++variable)
        block.col(variable) = bumps_[variable].coordinates(points.col(variable));
    });
    for (const Arc& down : tree_.graph().descent(tree_.root()))
      parent_axes_[down.to] = tree_.axis_of(down.reversed());
    start(guess_bond_states(space, samples.head(rows_for_states), options.max_rank,
                            options.sketch_degree, options.random),
          coordinates_.head(rows_for_states));
  }

  TreeFunction run() && {
    const Index rows = coordinates_.rows();
    std::vector<Index> batches(early_steps, std::min(rows, first_batch_rows));
    while (2 * batches.back() < rows) batches.insert(batches.end(), 2, 2 * batches.back());
    batches.insert(batches.end(), steps_on_all_rows, rows);
    const Index work = std::accumulate(batches.begin(), batches.end(), Index{0});

    Vector velocity = Vector::Zero(offsets_.back());
    Index done = 0;
    for (const Index batch : batches) {
      const Vector slopes = likelihood_slopes(next_rows(done, batch));
      done += batch;
      // The last step is a plain one, which leaves no overshoot behind.
      const double momentum = done < work ? step_momentum : 0;
      for_blocks(tree_.node_count(), 1, [&](Range one) {
        const Range part{offsets_[one.begin], cores_[one.begin].size()};
        take_step(one.begin, static_cast<double>(rows) / static_cast<double>(batch),
                  slopes.segment(part.begin, part.size), momentum,
                  velocity.segment(part.begin, part.size));
      });
      report(options_.progress, static_cast<double>(done) / static_cast<double>(work),
             "raising the likelihood");
    }
    std::vector<Matrix> to_bases;
    to_bases.reserve(bumps_.size());
    for (const Bumps& bumps : bumps_) to_bases.push_back(bumps.coefficients());
    transform_variables(tree_, cores_, to_bases);
    return {space_, std::move(cores_)};
  }

 private:
  /// The core of independent variables and states of equal probability.
  Array independent_core(Node node, const std::vector<BondStates>& states) const {
    Array core(Shape(tree_.axis_count(node), 1), Vector::Ones(1));
    for (const Index variable : tree_.variables_at(node)) {
      core = core.transformed(tree_.axis_of(variable), bumps_[variable].shares().transpose());
    }
    for (const Arc& arc : tree_.graph().arcs_from(node)) {
      core = core.transformed(tree_.axis_of(arc), Matrix::Ones(1, states[arc.edge].count));
    }
    return core;
  }

  /// Counts how often the states and the bumps meet at each node.
  void start(const std::vector<BondStates>& states, const Matrix& coordinates) {
    const Index rows = coordinates.rows();
    Panels ones;
    ones.assign(Vector::Ones(rows));
    Matrix values;
    for (Node node = 0; node < tree_.node_count(); ++node) {
      Array& prior = priors_.emplace_back(independent_core(node, states));
      std::vector<Panels> panels(prior.order());
      for (const Index variable : tree_.variables_at(node)) {
        bumps_[variable].at(coordinates.col(variable), values);
        panels[tree_.axis_of(variable)].assign(values);
      }
      for (const Arc& arc : tree_.graph().arcs_from(node)) {
        const auto& [count, of_row] = states[arc.edge];
        values.setConstant(rows, count, state_doubt / static_cast<double>(count));
        for (Index row = 0; row < rows; ++row) values(row, of_row[row]) += 1 - state_doubt;
        panels[tree_.axis_of(arc)].assign(values);
      }
      std::vector<const Panels*> factors;
      factors.reserve(panels.size());
      for (const Panels& factor : panels) factors.push_back(&factor);
      Vector counts = Vector::Zero(prior.size());
      add_outer_products(factors, ones, counts.data());
      counts.array() *= prior.entries().array();
      prior.entries() = probabilities(node, prior.entries());
      cores_.emplace_back(prior.shape(),
                          probabilities(node, counts + prior_rows * prior.entries()));
      offsets_.push_back(offsets_.back() + prior.size());
    }
  }

  /// `slopes` are from one in `thinning` of the rows.
  void take_step(Node node, double thinning, const VectorView& slopes, double momentum,
                 VectorSlot velocity) {
    auto entries = cores_[node].entries();
    const Vector counts = thinning * entries.cwiseProduct(slopes);
    const Vector target = probabilities(node, counts + prior_rows * priors_[node].entries());
    const Eigen::ArrayXd carried = momentum * velocity;
    velocity = (carried + (target.array() / entries.array()).log())
                   .max(-largest_log_step)
                   .min(largest_log_step);
    entries = probabilities(node, target.array() * carried.exp());
  }

  /// Scales a core's entries to a sum of one for each state of the parent.
  Vector probabilities(Node node, const Vector& weights) const {
    const Index axis = parent_axes_[node];
    if (axis < 0) return weights / weights.sum();
    const Shape& shape = priors_[node].shape();
    Matrix columns = Array(shape, weights).unfold(axis);
    for (auto column : columns.colwise()) column /= column.sum();
    return Array::fold(columns, shape, axis).entries();
  }

  /// They wrap around the last row.
  DistributedRows next_rows(Index done, Index count) const {
    if (count == coordinates_.rows()) return coordinates_;
    std::vector<Index> rows(count);
    for (Index& row : rows) row = done++ % coordinates_.rows();
    return coordinates_.picked(rows);
  }

  /// The gradient of a batch's log-likelihood in all cores.
  Vector likelihood_slopes(const DistributedRows& batch) const {
    const auto add = [&](Range share, Vector& sum) {
      BlockMessages messages(tree_, cores_);
      for (Index done = share.begin; done < share.end(); done += BlockMessages::block_rows) {
        const Index rows = std::min(BlockMessages::block_rows, share.end() - done);
        add_slopes(batch.block({done, rows}), messages, sum);
      }
    };
    return sum_blocks(batch.rows(), 4 * BlockMessages::block_rows, offsets_.back(), add);
  }

  void add_slopes(const MatrixView& block, BlockMessages& messages, Vector& sum) const {
    Matrix values;
    for (Index variable = 0; variable < block.cols(); ++variable) {
      bumps_[variable].at(block.col(variable), values);
      messages.show(variable, values);
    }
    Panels scale;
    messages.visit_nodes([&](Node node, Factors factors) {
      contract_closed(cores_[node], factors, messages.panel_count(), scale);
      for (Index panel = 0; panel < messages.panel_count(); ++panel) {
        // The lanes that pad the last panel are zero.
        Lanes& likelihood = *scale[panel];
        likelihood = likelihood > 0 ? 1 / likelihood : Lanes{};
      }
      add_outer_products(factors, scale, sum.data() + offsets_[node]);
    });
  }

  const FunctionSpace& space_;
  const Tree& tree_;
  const MixtureOptions& options_;
  std::vector<Bumps> bumps_;
  DistributedRows coordinates_;
  /// Per node; the root has -1.
  std::vector<Index> parent_axes_;
  std::vector<Array> priors_;
  std::vector<Array> cores_;
  /// Where each core begins in a vector that holds them all.
  std::vector<Index> offsets_{0};
};

}  // namespace

TreeFunction fit_mixture(const FunctionSpace& space, const DistributedRows& samples,
                         const MixtureOptions& options) {
  return MixtureFit(space, samples, options).run();
}

}  // namespace treeten::detail
