#include "sweeper.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/detail/gauge.hpp"

#include "bond_adaptation.hpp"
#include "local_problem.hpp"

namespace treeten::detail {
namespace {

/// How many directions a bond gains in a growing sweep.
constexpr Index growth_step = 1;
/// Growth looks for directions in the data's metric plus this much of the penalty's, which keeps it
/// from directions that only a few outlying samples excite.
constexpr double growth_ridge = 1e-3;
/// A start near zero says nothing of the norm to come, so the penalty assumes at least this much
/// squared norm per parameter, relative to the targets' variance.
constexpr double least_squared_norm = 0.1;
/// Fitting pure noise lowers the mean squared error by (error / samples) per parameter. A direction
/// must earn this many times as much.
constexpr double pruning_strictness = 1.5;

}  // namespace

Sweeper::Sweeper(const TreeFunction& start, const DistributedSamples& training,
                 const RegressionOptions& options, const Damping& damping)
    : options_(&options),
      frame_(start.space(), options.norm, training, damping),
      tree_(frame_.space().tree()),
      rank_limits_(start.space().feasible_ranks(options.max_rank)),
      data_(frame_.space(), cores_, training),
      ones_(tree_.graph(),
            [this](const Arc& arc, auto inbox, Vector& out) {
              out = cores_[arc.from].unfold(tree_.axis_of(arc)).transpose() *
                    outer_product_of_ones(arc.from, inbox).entries();
            }),
      random_(RandomStream(options.seed).fork("growth")) {
  const auto target_moment = [&](int power) {
    return data_.sum(1, [&](TrainingSet::Block& block, double* sum) {
      for (Index p = 0; p < block.weights.count(); ++p) {
        for (Index lane = 0; lane < lane_count; ++lane) {
          *sum += (*block.weights[p])[lane] * std::pow((*block.targets[p])[lane] - offset_, power);
        }
      }
    })[0];
  };
  if (options.norm == PenaltyNorm::damped) offset_ = target_moment(1);
  target_variance_ = target_moment(2);
  restart_from(start);
}

void Sweeper::restart_from(const TreeFunction& f) {
  cores_ = frame_.cores_of(f);
  const Index exponent = orthogonalize_cores(tree_, cores_, tree_.root());
  for (double& entry : cores_[tree_.root()].entries()) entry = std::scalbln(entry, exponent);
  data_.invalidate_all();
  ones_.invalidate_all();
  count_parameters();
}

void Sweeper::sweep(const SweepPlan& plan) {
  walk(tree_, tree_.root(),
       {.visit = [&](Node node, Edge arrival) { visit(node, arrival, plan); },
        .cross =
            [&](const Arc& arc, bool /*is_outward*/) {
              move_centre(tree_, cores_, arc);
              changed(arc);
            }});
  count_parameters();
}

double Sweeper::noise_per_parameter(const SweepPlan& plan) const {
  return std::min(plan.error * plan.error * target_mean_square(), target_variance_) /
         data_.effective_size();
}

// At a scale of 1 this is the evidence rule of Bayesian ridge regression: the penalty term is as
// large as what the parameters could gain by fitting noise.
void Sweeper::update_penalty(const Array& core, const Array& prior, const SweepPlan& plan) {
  const auto parameters = static_cast<double>(parameter_count_);
  const double squared_norm = std::max((core.entries() - prior.entries()).squaredNorm(),
                                       least_squared_norm * parameters * target_variance_);
  const double share = squared_norm > 0 ? noise_per_parameter(plan) / squared_norm : 1;
  penalty_ = options_->penalty.value_or(plan.penalty_scale * parameters * share);
}

void Sweeper::count_parameters() {
  parameter_count_ = 0;
  for (const Array& core : cores_) parameter_count_ += core.size();
}

void Sweeper::changed(const Arc& arc) {
  for (const Node node : {arc.from, arc.to}) {
    data_.invalidate(node);
    ones_.invalidate(node);
  }
}

Array Sweeper::outer_product_of_ones(Node node, MessageCache<Vector>::Inbox inbox) const {
  Array product(Shape(tree_.axis_count(node), 1), Vector::Ones(1));
  Index axis = 0;
  for (const Index variable : tree_.variables_at(node)) {
    product = product.transformed(axis++, frame_.one(variable).transpose());
  }
  for (const Vector* message : inbox) {
    if (message != nullptr) product = product.transformed(axis, message->transpose());
    ++axis;
  }
  return product;
}

void Sweeper::visit(Node node, Edge arrival, const SweepPlan& plan) {
  const bool has_children = tree_.graph().degree(node) > (arrival < 0 ? 0 : 1);
  if (has_children && (plan.prune || plan.grow)) adapt_bonds(node, arrival, plan);
  LocalProblem problem{.node = node, .prior = outer_product_of_ones(node, ones_.inbox(node))};
  problem.prior.entries() *= offset_;
  update_penalty(cores_[node], problem.prior, plan);
  problem.penalty = penalty_;
  solve_local(data_, problem, options_->local_solver, cores_[node]);
  data_.invalidate(node);
  ones_.invalidate(node);
}

void Sweeper::adapt_bonds(Node node, Edge arrival, const SweepPlan& plan) {
  std::vector<Matrix> grams = axis_grams(data_, node, cores_[node].shape());
  const PruningThreshold threshold{.per_direction = options_->tolerance * options_->tolerance *
                                                    target_mean_square() /
                                                    static_cast<double>(4 * tree_.node_count()),
                                   .per_parameter = pruning_strictness * noise_per_parameter(plan)};
  for (const Arc& arc : tree_.graph().arcs_from(node)) {
    if (plan.prune && arc.edge != arrival && prune_bond(tree_, cores_, arc, grams, threshold))
      changed(arc);
  }
  if (!plan.grow) return;

  update_residuals(data_, node, cores_[node]);
  bool grown = false;
  for (const Arc& arc : tree_.graph().arcs_from(node)) {
    const Index rank = cores_[node].extent(tree_.axis_of(arc));
    const Index room = std::min(rank_limits_[arc.edge], cores_[arc.to].size() / rank) - rank;
    if (arc.edge == arrival || room <= 0) continue;
    if (grown) grams = axis_grams(data_, node, cores_[node].shape());
    grow_bond(data_, tree_, cores_, arc, std::min(growth_step, room), grams, growth_ridge, random_);
    changed(arc);
    grown = true;
  }
}

}  // namespace treeten::detail
