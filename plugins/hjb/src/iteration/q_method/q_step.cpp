#include "q_step.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "treeten/algebra.hpp"

#include "../../common/boxes.hpp"
#include "../../common/statistics.hpp"
#include "../../common/tuning.hpp"
#include "../../model/names.hpp"
#include "../../policy/labels.hpp"
#include "../calibration.hpp"
#include "network_fit.hpp"
#include "q_tree.hpp"
#include "starts.hpp"
#include "transition_sketch.hpp"

namespace treeten::hjb {
namespace {

/// Null unless the stage was solved with a network for Q.
const Stage::Contents* q_stage(const Stage* stage) {
  return stage != nullptr && stage->contents().networks->are_fixed ? &stage->contents() : nullptr;
}

class QStepSolver {
 public:
  QStepSolver(const std::shared_ptr<const Task>& task, const StepOrder& order, const Stage* guide,
              const RandomStream& random)
      : task_(task),
        order_(order),
        guide_(q_stage(guide)),
        random_(random),
        backup_(calibrated_backup()),
        points_(explore(
            *task, backup_.integrator(), guide_ != nullptr ? guide_->policy.get() : nullptr,
            std::min(task->problem->steps, tuning::most_generations), random.fork("explore"))) {}

  Stage run() && {
    const Samples samples = label_points();
    Regression q = fit_network(*task_, with_starts(samples), random_.fork("Q"), {});
    summary_.sweeps = q.summary.sweeps;
    summary_.start_error = q.summary.start_error;
    summary_.q_error = q.summary.validation_error;
    const double lowest = quantile(samples.values, 0);
    const double least = lowest - tuning::q_floor_margin * (quantile(samples.values, 0.5) - lowest);
    std::optional<TreeFunction> v;
    if (task_->options.value.value_or(
            task_->actions() > 1 ? ValueForm::network : ValueForm::minimum) == ValueForm::network)
      v = fit_value(QMinimizer(q.function, task_->states()), least);
    return stage_of(
        task_, order_.times, backup_.integrator().scheme(),
        {std::move(q.function), std::move(v), Coverage::of(Shards::lone(states())), least},
        summary_);
  }

 private:
  MatrixView states() const { return points_.leftCols(task_->states()); }
  MatrixView actions() const { return points_.rightCols(task_->actions()); }

  Backup calibrated_backup() const {
    RandomStream random = random_.fork("pilot");
    require_defined_on_box(*task_, order_.times, random);
    const Effort effort{.samples = tuning::network_samples,
                        .tolerance = task_->options.tolerance,
                        .steps = static_cast<double>(task_->problem->steps)};
    return Calibration(
               task_, order_.times, value_of(*task_, order_.next), effort,
               box_states(task_->problem->state_box, tuning::pilot_states, random),
               {.scheme = order_.next != nullptr ? order_.next->contents().plan.scheme : Scheme()},
               random)
        .lookahead()
        ->backup();
  }

  Samples label_points() {
    // Weights that saw a label's noise would bias the fit.
    const Vector smooth = backups(backup_, states(), actions());
    Vector weights = relative_weights(*task_, smooth);
    if (order_.next != nullptr) {
      const Matrix ends =
          random_paths(backup_.integrator(), states(), actions(), random_.fork("ends")).states;
      const Eigen::ArrayXd reach = order_.next->contents().coverage.reach(ends);
      summary_.uncovered_share = (reach > 1).cast<double>().mean();
      // Equal weights would let the largest values, at the region's edge, decide the fit.
      const double trusted = task_->options.weighting == Weighting::equal
                                 ? tuning::trusted_reach * tuning::trusted_reach
                                 : 1;
      weights = reach.isFinite().select(weights.array() / (reach / trusted).max(1).pow(8), 0);
    }
    const double spread = weighted_rms(smooth.array() - weighted_mean(smooth, weights), weights);
    const Index pilot = std::min(tuning::pilot_states, points_.rows());
    const std::optional<Index>& pairs = task_->options.pairs;
    const Labeller labeller(
        backup_, states().topRows(pilot), actions().topRows(pilot), weights.head(pilot),
        tuning::label_noise_allowance * task_->options.tolerance * spread,
        {pairs.value_or(1), pairs.value_or(tuning::most_label_pairs)}, random_.fork("noise"));
    summary_.substeps = backup_.integrator().scheme().substeps;
    summary_.antithetic_pairs = labeller.pairs();
    summary_.label_noise = spread > 0 ? labeller.noise() / spread : 0;
    Vector labels = labeller(states(), actions(), random_.fork("labels"));
    noise_offset_ = quantile(labels - smooth, 0.5);
    return {points_, std::move(labels), std::move(weights)};
  }

  NetworkFit with_starts(const Samples& samples) const {
    const Start start = task_->options.start;
    const FunctionSpace* later = guide_ != nullptr ? &guide_->networks->q->space() : nullptr;
    NetworkFit fit{
        space_for(*task_,
                  later != nullptr ? later->tree() : q_tree(*task_->problem, task_->options.tree),
                  points_, later),
        samples};
    fit.is_kinked = order_.next != nullptr;
    if (guide_ != nullptr && start != Start::sketch) {
      fit.starts.push_back(carried_over(sense(*task_->problem) * *guide_->networks->q, fit.space));
    } else if (start == Start::markov) {
      const TransitionSketch markov(backup_.integrator(), fit.space.tree(), points_.rows(),
                                    random_.fork("markov"));
      fit.starts.push_back(
          markov.start_for(fit.space, *backup_.next(), sketch_options(*task_, samples, random_)));
    }
    if (start == Start::best || fit.starts.empty()) {
      fit.smooth = [this](const Matrix& points) -> Vector {
        return backups(backup_, points.leftCols(task_->states()),
                       points.rightCols(task_->actions()))
                   .array() +
               noise_offset_;
      };
    }
    return fit;
  }

  TreeFunction fit_value(const QMinimizer& minimizer, double least) {
    const BlackBox minimum = [&](const Matrix& x) -> Vector {
      return minimizer.decide(x).values.cwiseMax(least);
    };
    const Vector values = minimum(states());
    // Towards the edge of the samples, the minimum finds Q's own mistakes.
    const Eigen::ArrayXd reach =
        Coverage::of(Shards::lone(states())).reach(states()) / tuning::trusted_reach;
    const Vector weights = relative_weights(*task_, values).array() / reach.max(1).pow(6);
    std::vector<Index> variables(task_->states());
    std::iota(variables.begin(), variables.end(), 0);
    NetworkFit fit{
        minimizer.q().space().with_only(variables), {states(), values, weights}, minimum};
    fit.is_kinked = true;
    if (guide_ != nullptr && guide_->networks->v)
      fit.starts.push_back(carried_over(sense(*task_->problem) * *guide_->networks->v, fit.space));
    Regression v = fit_network(*task_, std::move(fit), random_.fork("v"), {});
    summary_.v_error = v.summary.validation_error;
    return std::move(v.function);
  }

  const std::shared_ptr<const Task>& task_;
  const StepOrder& order_;
  const Stage::Contents* guide_;
  RandomStream random_;
  Backup backup_;
  Matrix points_;
  StageSummary summary_;
  /// What the noise typically adds to the backup.
  double noise_offset_ = 0;
};

}  // namespace

QNetwork::QNetwork(TreeFunction q, std::optional<TreeFunction> v, Coverage coverage, double least)
    : minimizer_(std::move(q), coverage.bounds().centre.size()),
      v_(std::move(v)),
      coverage_(std::move(coverage)),
      least_(least) {}

Vector QNetwork::q(const MatrixView& states, const MatrixView& actions) const {
  return function()(side_by_side(states, actions));
}

Matrix QNetwork::value_gradient(const MatrixView& states, const MatrixView& actions) const {
  return function().gradient(side_by_side(states, actions)).leftCols(states.cols());
}

Vector QNetwork::evaluate(const MatrixView& states, Matrix* gradient) const {
  const Eigen::RowVectorXd centre = coverage_.bounds().centre;
  const Vector reach = coverage_.reach(states).cwiseMax(1);
  Matrix covered = reach.cwiseInverse().asDiagonal() * (states.rowwise() - centre);
  covered = covered.array().isFinite().select(covered, 0).rowwise() + centre;
  const Decision best = v_ ? Decision{(*v_)(covered)} : decide(covered);
  if (gradient != nullptr)
    *gradient =
        reach.asDiagonal() * (v_ ? v_->gradient(covered) : value_gradient(covered, best.actions));
  return least_ + (best.values.array() - least_).max(0) * reach.array().square();
}

std::string QNetwork::description() const {
  return fmt::format("the minimum of Q, which is a network of rank {}", function().max_rank());
}

ValueRecord QNetwork::record() const {
  ValueRecord record{.functions = {{"q", function()}}};
  if (v_) record.functions.emplace("v", *v_);
  record.set("least_value", Vector::Constant(1, least_));
  return record;
}

QNetwork QNetwork::load(const ValueRecord& record, const Model& model, Coverage coverage) {
  using treeten::detail::require;
  for (const auto& [name, f] : record.functions) {
    require(f.tree().names() == (name == "q" ? variable_names(model) : model.states()),
            "its {} is not a function of the problem's variables", name);
    for (const Basis& basis : f.space().bases()) {
      require(basis.functions().description().family == "legendre" && basis.size() >= 2,
              "its {} is not from a solve: its bases are no Legendre polynomials", name);
    }
  }
  std::optional<TreeFunction> v;
  if (record.functions.contains("v")) v = record.functions.at("v");
  return {record.functions.at("q"), std::move(v), std::move(coverage),
          record.vector("least_value", 1)[0]};
}

Stage stage_of(std::shared_ptr<const Task> task, Interval times, Scheme scheme, QNetwork network,
               const StageSummary& summary) {
  const auto shared = std::make_shared<const QNetwork>(std::move(network));
  const double sign = sense(*task->problem);
  Stage::Contents contents{std::move(task),    times,  shared, shared, {std::move(scheme)},
                           shared->coverage(), summary};
  contents.networks->q = sign * shared->function();
  if (shared->v()) contents.networks->v = sign * *shared->v();
  contents.networks->are_fixed = true;
  return Stage(std::move(contents));
}

Stage solve_q_step(const std::shared_ptr<const Task>& task, const StepOrder& order,
                   const Stage* guide, const RandomStream& random) {
  return QStepSolver(task, order, guide, random).run();
}

}  // namespace treeten::hjb
