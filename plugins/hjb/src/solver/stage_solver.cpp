#include "stage_solver.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "../best_action.hpp"
#include "../quantile.hpp"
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
constexpr Index usual_sweeps = 4;
constexpr double first_penalty_scale = 0.1;
/// The fit averages over many labels, so each may be this many times as noisy as the tolerance.
constexpr double noise_allowance = 2;

class StageSolver {
 public:
  StageSolver(const Problem& problem, const SolverOptions& options, const Settings& settings,
              Index step, const Stage* next)
      : problem_(problem),
        options_(options),
        settings_(settings),
        step_(step),
        next_(next),
        random_(RandomStream(options.seed).fork("step").fork(step)),
        integrator_(problem, settings.substeps),
        points_(explore(integrator_, step, next != nullptr ? &next->q : nullptr, options.sampling,
                        settings.samples, random_.fork("explore"))),
        coverage_(Coverage::of(states())),
        reach_(coverage_.reach(states())),
        summary_{.substeps = settings.substeps} {}

  Stage run() && {
    const SampleSplit samples = label_points();
    Regression q = refine(q_start(samples.validation), samples.training, samples.validation,
                          fit_options("Q", 0.3, 0.8));
    summary_.sweeps = q.summary.sweeps;
    summary_.start_error = q.summary.start_error;
    summary_.q_error = q.summary.validation_error;
    summary_.penalty_scale = q.summary.penalty_scale;

    const Vector values = best_actions(q.function, states()).values;
    summary_.value_range = {quantile(values, 0.001), quantile(values, 0.999)};
    std::optional<TreeFunction> v;
    if (settings_.value == ValueForm::network) v = fit_value(q.function, values);
    return {std::move(q.function), std::move(v), std::move(coverage_), summary_};
  }

 private:
  MatrixView states() const { return points_.leftCols(std::ssize(problem_.state_box)); }
  bool is_reshaping() const { return problem_.steps - step_ <= reshaping_steps; }

  void report(double share, const std::string& activity) const {
    const Index done = problem_.steps - 1 - step_;
    treeten::detail::report(
        options_.progress,
        (static_cast<double>(done) + share) / static_cast<double>(problem_.steps),
        fmt::format("step {} of {}: {}", done + 1, problem_.steps, activity));
  }

  ValueFunction next_value(ValueFunction (*form)(const Stage&)) const {
    if (next_ != nullptr) return form(*next_);
    return [this](const MatrixView& x) { return terminal_costs(problem_, x); };
  }

  /// The scales come from the noise-free backup: weights that saw a label's noise would bias the
  /// fit.
  SampleSplit label_points() {
    report(0.05, "simulating");
    const Backup backup(integrator_, step_, next_value(guarded_value));
    Matrix next_states;
    const Vector smooth = backup.without_noise(points_, &next_states);
    const Matrix pilot = points_.topRows(std::min(pilot_rows, points_.rows()));
    const double offset =
        quantile(backup.labels(pilot, {}, random_.fork("offset")) - smooth.head(pilot.rows()), 0.5);
    Vector scales = relative_scales(smooth.array() + offset);
    const NoisePlan plan =
        backup.plan(pilot, scales.head(pilot.rows()), noise_allowance * options_.tolerance,
                    settings_.least_pairs, settings_.most_pairs, random_.fork("plan"));
    const Vector labels = backup.labels(points_, plan, random_.fork("labels"));
    noise_offset_ = quantile(labels - smooth, 0.5);
    summary_.antithetic_pairs = plan.pairs;
    summary_.label_noise = plan.noise;

    if (next_ != nullptr) {
      // Precision is worth less where the label is uncertain, or the action is far from the best.
      const Vector next_reach = next_->coverage.reach(next_states);
      summary_.uncovered_share = (next_reach.array() > 1).cast<double>().mean();
      const Vector regret = next_->q(points_) - best_actions(next_->q, states()).values;
      scales = (scales + regret.cwiseMax(0).cwiseMin(4 * scales)).cwiseProduct(fading(next_reach));
    }
    if (options_.weighting == Weighting::equal) scales.setOnes();
    return split_samples(points_, labels, scales);
  }

  InterpolationOptions sketch_options(Index columns) const {
    std::vector<Index> rows;
    const double limit = std::max(typical_reach, quantile(reach_, 0.5));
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
    report(0.2, "sketching Q");
    const bool first = next_ == nullptr;
    const FunctionSpace& space = settings_.q_space;
    std::vector<TreeFunction> candidates;
    if (first && options_.start == Start::markov) {
      const MarkovOperator markov(integrator_, step_, space.tree(), settings_.samples,
                                  random_.fork("markov"));
      candidates.push_back(
          markov.start_for(space, next_value(fitted_value), sketch_options(points_.cols())));
    } else if (first || options_.start == Start::sketch ||
               (options_.start == Start::best &&
                (is_reshaping() || !next_->summary.warm_started))) {
      const Backup backup(integrator_, step_, next_value(fitted_value));
      const BlackBox noise_free = [&](const Matrix& points) -> Vector {
        return backup.without_noise(points).array() + noise_offset_;
      };
      candidates.push_back(interpolate(space, noise_free, sketch_options(points_.cols())).function);
      candidates.push_back(quadratic_sketch(space, noise_free, sketch_options(points_.cols())));
    }
    const bool warm = !first && options_.start != Start::sketch;
    if (warm) candidates.push_back(next_->q);
    const Index best = best_start(candidates, validation);
    summary_.warm_started = warm && best + 1 == std::ssize(candidates);
    return std::move(candidates[best]);
  }

  RegressionOptions fit_options(std::string_view name, double first_share,
                                double last_share) const {
    const Index sweeps = is_reshaping() ? 2 * usual_sweeps : usual_sweeps;
    return {.max_rank = settings_.max_rank,
            .max_sweeps = options_.sweeps.value_or(sweeps),
            .tolerance = options_.sweeps ? 0 : options_.tolerance / 2,
            .patience = options_.sweeps ? 0 : 1,
            .min_gain = 0.03,
            .norm = options_.norm,
            .penalty = options_.penalty,
            .penalty_scale = next_ != nullptr ? next_->summary.penalty_scale : first_penalty_scale,
            .local_solver = options_.local_solver,
            .seed = random_.fork(name).bits(),
            .progress = [=, this](const Progress& fit) {
              report(std::lerp(first_share, last_share, fit.fraction),
                     fmt::format("{}, {}", name, fit.message));
              return true;
            }};
  }

  TreeFunction fit_value(const TreeFunction& q, const Vector& values) {
    report(0.8, "sketching v");
    const Vector scales = options_.weighting == Weighting::equal
                              ? Vector::Ones(values.size())
                              : Vector(relative_scales(values).cwiseProduct(fading(reach_)));
    const auto [training, validation] = split_samples(states(), values, scales);
    std::vector<Index> state_variables(states().cols());
    std::iota(state_variables.begin(), state_variables.end(), 0);
    const FunctionSpace space = q.space().with_only(state_variables);
    const BlackBox minimum = [&](const Matrix& x) { return best_actions(q, x).values; };
    std::vector<TreeFunction> candidates;
    candidates.push_back(interpolate(space, minimum, sketch_options(states().cols())).function);
    candidates.push_back(quadratic_sketch(space, minimum, sketch_options(states().cols())));
    if (next_ != nullptr && next_->v) candidates.push_back(*next_->v);
    Regression v = refine(candidates[best_start(candidates, validation)], training, validation,
                          fit_options("v", 0.85, 0.99));
    summary_.v_error = v.summary.validation_error;
    return std::move(v.function);
  }

  const Problem& problem_;
  const SolverOptions& options_;
  const Settings& settings_;
  Index step_;
  const Stage* next_;
  RandomStream random_;
  Integrator integrator_;
  Matrix points_;
  Coverage coverage_;
  Vector reach_;
  StageSummary summary_;
  /// What the noise typically adds to the backup.
  double noise_offset_ = 0;
};

}  // namespace

Stage solve_stage(const Problem& problem, const SolverOptions& options, const Settings& settings,
                  Index step, const Stage* next) {
  return StageSolver(problem, options, settings, step, next).run();
}

}  // namespace treeten::hjb
