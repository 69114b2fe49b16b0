#include "stage_solver.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "treeten/algebra.hpp"

#include "../activity.hpp"
#include "../quantile.hpp"
#include "degree.hpp"
#include "domains.hpp"
#include "exploration.hpp"
#include "markov_operator.hpp"
#include "next_value.hpp"
#include "starts.hpp"
#include "weighted_samples.hpp"

namespace treeten::hjb {
namespace {

constexpr Index pilot_rows = 1024;
/// Sketches draw their points from this many states, well inside the covered region.
constexpr Index typical_rows = 4096;
constexpr double typical_reach = 0.7;
/// Q changes its shape in the steps just before the horizon, and slowly after that.
constexpr Index reshaping_steps = 2;
/// No sample sits exactly at the least value, which may lie below the least label by this share of
/// its distance from the median one.
constexpr double lower_margin = 0.1;
constexpr Index spare_directions = 4;
/// A degree is raised while its highest terms hold this many times the tolerance.
constexpr double unresolved_share = 5;
constexpr double first_penalty_scale = 0.1;

Regression improved(const TreeFunction& start, const SampleSplit& samples,
                    const RegressionOptions& options) {
  const TimeSpent timed(Activity::als);
  return refine(start, samples.training, samples.validation, options);
}

class StageSolver {
 public:
  StageSolver(const Problem& problem, const SolverOptions& options, const Settings& settings,
              const StageTask& task, Index substeps)
      : problem_(problem),
        options_(options),
        settings_(settings),
        task_(task),
        random_(RandomStream(options.seed).fork("step").fork(task.step)),
        integrator_(problem, substeps),
        points_(explore(integrator_, task.step, task.guide, options.sampling, settings.samples,
                        random_.fork("explore"))),
        space_(widened(inherited_space(), states())),
        coverage_(filled_coverage()),
        reach_(coverage_.reach(states())),
        summary_{.substeps = substeps} {}

  Stage run() && {
    const SampleSplit samples = label_points();
    Regression q = improved(q_start(samples.validation), samples, fit_options("Q", 0.3, 0.8));
    summary_.sweeps = q.summary.sweeps;
    summary_.start_error = q.summary.start_error;
    summary_.q_error = q.summary.validation_error;
    lessons_.penalty_scale = q.summary.penalty_scale;

    Policy policy(std::move(q.function), states().cols());
    std::optional<TreeFunction> v;
    if (settings_.value == ValueForm::network) v = fit_value(policy);
    Stage::Contents stage{std::move(policy), std::move(v), std::move(coverage_), summary_,
                          lessons_};
    stage.lessons.ray_trust = measure_ray_trust(stage, states(), reach_);
    return Stage(std::move(stage));
  }

 private:
  /// Whether the next step's Q missed its labels by more than their noise explains, in so few
  /// dimensions that a larger network is cheap.
  bool wants_more_detail() const {
    if (task_.next == nullptr || gap_share(states().cols()) == 0) return false;
    const StageSummary& next = task_.next->summary;
    return next.q_error > 1.2 * next.label_noise + options_.tolerance;
  }

  FunctionSpace inherited_space() const {
    if (task_.guide == nullptr) return settings_.q_space;
    if (options_.degree || !wants_more_detail()) return task_.guide->q().space();
    return with_degrees_for(task_.guide->q(), states().cols(),
                            unresolved_share * options_.tolerance);
  }

  Coverage filled_coverage() {
    if (options_.sampling == Sampling::paths)
      fill_gaps(points_, space_, states().cols(), random_.fork("gaps"));
    return within_domains(Coverage::of(states()), space_);
  }

  /// The fit averages over the labels, so each may be noisier than the tolerance. Nor does it pay
  /// to go far below the error that the network itself makes.
  double wanted_noise() const {
    const Index parameters =
        task_.guide != nullptr ? task_.guide->q().parameter_count() : 200 * points_.cols();
    const double averaging =
        std::sqrt(static_cast<double>(points_.rows()) / static_cast<double>(parameters));
    const double misfit =
        task_.next != nullptr ? task_.next->summary.q_error - task_.next->summary.label_noise : 0;
    return std::max({options_.tolerance, options_.tolerance * averaging, misfit});
  }

  MatrixView states() const { return points_.leftCols(std::ssize(problem_.state_box)); }
  bool is_reshaping() const { return problem_.steps - task_.step <= reshaping_steps; }

  void report(double share, const std::string& activity) const {
    const Index done = problem_.steps - 1 - task_.step;
    treeten::detail::report(
        options_.progress,
        (static_cast<double>(done) + share) / static_cast<double>(problem_.steps),
        fmt::format("step {} of {}: {}", done + 1, problem_.steps, activity));
  }

  ValueFunction next_value(ValueFunction (*form)(const Stage::Contents&)) const {
    if (task_.next != nullptr) return form(*task_.next);
    return [this](const MatrixView& x) { return terminal_costs(problem_, x); };
  }

  /// The scales come from the noise-free backup: weights that saw a label's noise would bias the
  /// fit.
  SampleSplit label_points() {
    report(0.05, "simulating");
    const Backup backup(integrator_, task_.times, next_value(guarded_value));
    ValueFunction reach_of;
    if (task_.next != nullptr)
      reach_of = [&](const MatrixView& x) { return task_.next->coverage.reach(x); };
    Vector next_reach;
    const Vector smooth = backup.without_noise(points_, reach_of, &next_reach);
    const Matrix pilot = points_.topRows(std::min(pilot_rows, points_.rows()));
    const double offset =
        quantile(backup.labels(pilot, {}, random_.fork("offset")) - smooth.head(pilot.rows()), 0.5);
    Vector scales = relative_scales(smooth.array() + offset);
    const NoisePlan plan =
        backup.plan(pilot, scales.head(pilot.rows()), wanted_noise(), settings_.least_pairs,
                    settings_.most_pairs, random_.fork("plan"));
    const Vector labels = backup.labels(points_, plan, random_.fork("labels"));
    noise_offset_ = quantile(labels - smooth, 0.5);
    lessons_.least_value =
        labels.minCoeff() - lower_margin * (quantile(labels, 0.5) - labels.minCoeff());
    summary_.antithetic_pairs = plan.pairs;
    summary_.label_noise = plan.noise;

    if (task_.next != nullptr) {
      // Precision is worth less where the label is uncertain, or the action is far from the best.
      summary_.uncovered_share = (next_reach.array() > 1).cast<double>().mean();
      const Vector regret = task_.guide->q()(points_) - task_.guide->decide(states()).values;
      scales = (scales + regret.cwiseMax(0).cwiseMin(4 * scales)).cwiseProduct(fading(next_reach));
    }
    // The bases cannot follow a function far past their domains.
    scales.array() *= domain_reach(space_, states()).array().max(1).pow(8).min(1e3);
    if (options_.weighting == Weighting::equal) scales.setOnes();
    return split_samples(points_, labels, scales);
  }

  InterpolationOptions sketch_options(Index columns) const {
    std::vector<Index> rows;
    const double limit =
        gap_share(states().cols()) > 0 ? 1 : std::max(typical_reach, quantile(reach_, 0.5));
    for (Index row = 0; row < reach_.size() && std::ssize(rows) < typical_rows; ++row) {
      if (reach_[row] <= limit) rows.push_back(row);
    }
    // Detail below the labels' noise would not survive ALS.
    return {.tolerance = std::max(0.2 * options_.tolerance, 0.7 * summary_.label_noise),
            .max_rank = settings_.max_rank,
            .max_rounds = 1,
            .typical_points = points_.leftCols(columns)(rows, Eigen::all),
            .seed = random_.fork("sketch").bits()};
  }

  TreeFunction q_start(const Samples& validation) {
    const TimeSpent timed(Activity::sketching);
    report(0.2, "sketching Q");
    const bool first = task_.guide == nullptr;
    const bool warm = !first && options_.start != Start::sketch;
    std::vector<TreeFunction> candidates;
    if (warm) candidates.push_back(carried_over(task_.guide->q(), space_));
    if (first && options_.start == Start::markov) {
      const MarkovOperator markov(integrator_, task_.step, space_.tree(), settings_.samples,
                                  random_.fork("markov"));
      candidates.push_back(
          markov.start_for(space_, next_value(fitted_value), sketch_options(points_.cols())));
    } else if (first || options_.start == Start::sketch ||
               (options_.start == Start::best &&
                (is_reshaping() || !task_.next->lessons.warm_started))) {
      const Backup backup(integrator_, task_.times, next_value(fitted_value));
      const BlackBox noise_free = [&](const Matrix& points) -> Vector {
        return backup.without_noise(points).array() + noise_offset_;
      };
      add_sketches(candidates, space_, noise_free, sketch_options(points_.cols()), validation);
    }
    const Index best = best_start(candidates, validation);
    lessons_.warm_started = warm && best == 0;
    return with_spare_directions(candidates[best]);
  }

  /// In few dimensions a value soon needs ranks that ALS, at one direction per two sweeps, would
  /// trail behind. Directions that turn out useless are pruned again.
  TreeFunction with_spare_directions(const TreeFunction& start) const {
    const Index spare = std::min(spare_directions, settings_.max_rank - start.max_rank());
    if (!wants_more_detail() || spare <= 0) return start;
    RandomStream random = random_.fork("spare");
    return start + 1e-9 * norm(start) * TreeFunction::random(space_, spare, random);
  }

  RegressionOptions fit_options(std::string_view name, double first_share,
                                double last_share) const {
    const Index sweeps = is_reshaping() ? 2 * settings_.sweeps : settings_.sweeps;
    return {.max_rank = settings_.max_rank,
            .max_sweeps = options_.sweeps.value_or(sweeps),
            .tolerance = options_.sweeps ? 0 : options_.tolerance / 2,
            .patience = options_.sweeps ? 0 : 1,
            .min_gain = 0.03,
            .norm = options_.norm,
            .penalty = options_.penalty,
            .penalty_scale = task_.next != nullptr
                                 ? std::clamp(task_.next->lessons.penalty_scale,
                                              first_penalty_scale / 10, 10 * first_penalty_scale)
                                 : first_penalty_scale,
            .local_solver = options_.local_solver,
            .seed = random_.fork(name).bits(),
            .progress = [=, this](const Progress& fit) {
              report(std::lerp(first_share, last_share, fit.fraction),
                     fmt::format("{}, {}", name, fit.message));
              return true;
            }};
  }

  TreeFunction fit_value(const Policy& policy) {
    const TimeSpent timed(Activity::sketching);
    report(0.8, "sketching v");
    const Vector values = policy.decide(states()).values.cwiseMax(lessons_.least_value);
    const Vector scales = options_.weighting == Weighting::equal
                              ? Vector::Ones(values.size())
                              : Vector(relative_scales(values).cwiseProduct(fading(reach_)));
    const SampleSplit samples = split_samples(states(), values, scales);
    std::vector<Index> state_variables(states().cols());
    std::iota(state_variables.begin(), state_variables.end(), 0);
    const FunctionSpace space = space_.with_only(state_variables);
    const BlackBox minimum = [&](const Matrix& x) { return policy.decide(x).values; };
    std::vector<TreeFunction> candidates;
    if (task_.next != nullptr && task_.next->v)
      candidates.push_back(carried_over(*task_.next->v, space));
    add_sketches(candidates, space, minimum, sketch_options(states().cols()), samples.validation);
    Regression v = improved(candidates[best_start(candidates, samples.validation)], samples,
                            fit_options("v", 0.85, 0.99));
    summary_.v_error = v.summary.validation_error;
    return std::move(v.function);
  }

  const Problem& problem_;
  const SolverOptions& options_;
  const Settings& settings_;
  const StageTask& task_;
  RandomStream random_;
  Integrator integrator_;
  Matrix points_;
  FunctionSpace space_;
  Coverage coverage_;
  Vector reach_;
  StageSummary summary_;
  Lessons lessons_;
  /// What the noise typically adds to the backup.
  double noise_offset_ = 0;
};

}  // namespace

Stage solve_stage(const Problem& problem, const SolverOptions& options, const Settings& settings,
                  const StageTask& task) {
  // Rare far states can make a nonlinear drift stiffer than any that the substeps were chosen on.
  constexpr int most_doublings = 3;
  Index substeps =
      std::max(settings.substeps, task.next != nullptr ? task.next->summary.substeps : 1);
  for (int doublings = 0;; ++doublings, substeps *= 2) {
    try {
      return StageSolver(problem, options, settings, task, substeps).run();
    } catch (const UnstablePaths&) {
      if (options.substeps || doublings == most_doublings) throw;
    }
  }
}

}  // namespace treeten::hjb
