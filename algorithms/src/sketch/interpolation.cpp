#include "treeten/interpolation.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "treeten/detail/linalg.hpp"
#include "treeten/detail/point_block.hpp"

#include "../checks.hpp"
#include "skeleton.hpp"
#include "test_points.hpp"

namespace treeten {
namespace {

constexpr Index pivot_candidates = 512;
/// How many of the worst points join the candidates of the next round.
constexpr Index recruits_per_round = 4;
/// Each side of a bond is probed at this many candidate points per rank that is tried.
constexpr Index candidates_per_rank = 3;
constexpr Index first_rank_tried = 8;
/// Singular values below this share of the largest are rounding error.
constexpr double rounding_level = 1e-15;

using detail::stacked;

class Interpolator {
 public:
  Interpolator(const FunctionSpace& space, const BlackBox& black_box,
               const InterpolationOptions& options)
      : space_(space),
        tree_(space.tree()),
        options_(options),
        sampler_(black_box, space.variable_count()),
        points_(space, options, sampler_),
        has_local_nodes_(points_.follows_given_points()),
        notable_(options.hints),
        rank_limits_(space.feasible_ranks(options.max_rank)),
        ranks_tried_(space.feasible_ranks(std::min(first_rank_tried, options.max_rank))) {}

  Interpolation run() {
    std::optional<TreeFunction> best;
    InterpolationSummary summary;
    double tolerance = options_.tolerance;
    for (Index stalls = 0; summary.rounds < options_.max_rounds; tolerance /= 4) {
      const TreeFunction found = sketch(tolerance);
      const double error = points_.error_of(found);
      stalls = best && !(error < 0.8 * summary.validation_error) ? stalls + 1 : 0;
      const bool improves = !best || error < summary.validation_error;
      if (improves) {
        best = found;
        summary.validation_error = error;
      }
      ++summary.rounds;
      detail::report(
          options_.progress,
          static_cast<double>(summary.rounds) / static_cast<double>(options_.max_rounds),
          fmt::format("round {}: error {:.3g}, rank {}", summary.rounds, error, best->max_rank()));
      if (error <= options_.tolerance || stalls == 2) {
        summary.reason = stalls == 2 && error > options_.tolerance ? StopReason::stalled
                                                                   : StopReason::tolerance_met;
        break;
      }
      if (summary.rounds == options_.max_rounds) break;
      points_.widen();
      notable_ = stacked(notable_, points_.worst_for(found, recruits_per_round));
      // High degrees fitted among the typical points fail just beyond them. The second round tries
      // the whole domain, and the better way stays.
      if (points_.follows_given_points() && summary.rounds == (improves ? 1 : 2)) {
        has_local_nodes_ = !has_local_nodes_;
        variable_nodes_.clear();
        stalls = 0;
      }
    }
    if (sampler_.saw_only_zeros()) summary.reason = StopReason::only_zeros_seen;
    summary.evaluations = sampler_.evaluations();
    return {std::move(*best), summary};
  }

 private:
  /// Finds the rank of the bond above a node, trying more candidates while it fills those tried,
  /// and the pivots outside the node's subtree.
  void sketch_bond(const Arc& up, double tolerance) {
    const double share =
        std::max(rounding_level, tolerance / std::sqrt(tree_.graph().edge_count()));
    const auto choose_rank = [&](const Vector& values) {
      const Index significant =
          std::max<Index>(1, (values.array() > 4 * rounding_level * values[0]).count());
      return std::min({rank_limits_[up.edge], significant,
                       detail::rank_for_error(values, share * values.stableNorm())});
    };
    Index& tried = ranks_tried_[up.edge];
    while (true) {
      for (const Arc& side : {up, up.reversed()}) {
        pivots_[side.id()] = stacked(
            notable_, points_.candidates(candidates_per_rank * tried + options_.oversampling));
      }
      detail::fix_gauge(up,
                        sampler_.on_grid({branch_axis(up), branch_axis(up.reversed())}).unfold(1),
                        choose_rank, branches_);
      const Index rank = branches_[up.id()].cols();
      if (rank <= tried) break;
      tried = std::min(rank_limits_[up.edge], std::max(rank + 1, 3 * tried / 2));
    }
    choose_pivots(up.reversed(), branches_[up.reversed().id()], pivots_[up.reversed().id()]);
  }

  /// Keeps the candidates at which the functions behind an arc are best told apart.
  void choose_pivots(const Arc& arc, const Matrix& functions, const Matrix& candidates) {
    const std::vector<Index> rows =
        detail::spanning_rows(functions, functions.cols() + options_.oversampling);
    branches_[arc.id()] = functions(rows, Eigen::all).eval();
    pivots_[arc.id()] = candidates(rows, Eigen::all).eval();
  }

  void choose_variable_nodes(const Matrix& candidates) {
    // An inverse costs the cube of the basis's size. On quadrature nodes, one serves every round
    // and every variable with that basis.
    const bool on_quadrature = !has_local_nodes_;
    if (on_quadrature && !variable_nodes_.empty()) return;
    variable_nodes_.clear();
    variable_inverses_.clear();
    for (Index variable = 0; variable < space_.variable_count(); ++variable) {
      const Basis& basis = space_.basis(variable);
      if (on_quadrature && variable > 0 && basis == space_.basis(variable - 1)) {
        variable_nodes_.push_back(variable_nodes_.back());
        variable_inverses_.push_back(variable_inverses_.back());
        continue;
      }
      Vector nodes;
      if (on_quadrature) {
        nodes = basis.functions().quadrature(2).nodes;
      } else {
        const Vector column = candidates.col(variable);
        nodes = column(
            detail::spanning_rows(basis.values(column), basis.size() + options_.oversampling));
      }
      variable_inverses_.push_back(detail::inverse_of_sketch(basis.values(nodes)));
      variable_nodes_.push_back(std::move(nodes));
    }
  }

  detail::GridAxis branch_axis(const Arc& arc) const {
    return {tree_.variables_behind(arc), pivots_[arc.id()]};
  }

  Array solve_node(Node node) {
    std::vector<detail::GridAxis> axes;
    for (const Index variable : tree_.variables_at(node)) {
      axes.push_back({std::vector<bool>(space_.variable_count(), false),
                      variable_nodes_[variable].replicate(1, space_.variable_count())});
      axes.back().variables[variable] = true;
    }
    for (const Arc& arc : tree_.graph().arcs_from(node))
      axes.push_back(branch_axis(arc.reversed()));
    return detail::solve_core(tree_, node, sampler_.on_grid(axes), variable_inverses_, branches_);
  }

  /// Goes from the leaves to the root. A parent is solved against the functions that its children
  /// really have; against their SVD factors, errors would multiply from level to level.
  TreeFunction sketch(double tolerance) {
    branches_.assign(2 * tree_.graph().edge_count(), {});
    pivots_.assign(branches_.size(), {});
    const Matrix candidates = stacked(notable_, points_.candidates(pivot_candidates));
    choose_variable_nodes(candidates);
    std::vector<Array> cores(tree_.node_count());
    detail::PointBlock at_candidates(space_, cores);
    at_candidates.look_at(candidates, 0, candidates.rows());

    const std::vector<Arc> descent = tree_.graph().descent(tree_.root());
    for (auto down = descent.rbegin(); down != descent.rend(); ++down) {
      const Arc up = down->reversed();
      sketch_bond(up, tolerance);
      cores[up.from] = solve_node(up.from);
      choose_pivots(up, at_candidates.message(up), candidates);
      for (const Arc& arc : tree_.graph().arcs_from(up.from))
        pivots_[arc.reversed().id()] = Matrix();
    }
    cores[tree_.root()] = solve_node(tree_.root());
    return {space_, std::move(cores)};
  }

  const FunctionSpace& space_;
  const Tree& tree_;
  const InterpolationOptions& options_;
  detail::GridSampler sampler_;
  detail::TestPoints points_;
  /// Whether a variable's nodes come from the typical points, and not from its quadrature.
  bool has_local_nodes_;
  /// Candidates for every bond: the hints, and the points where earlier rounds failed.
  Matrix notable_;
  std::vector<Index> rank_limits_;
  std::vector<Index> ranks_tried_;
  detail::BranchSketches branches_;
  /// Per arc, the points whose coordinates behind the arc are its functionals.
  std::vector<Matrix> pivots_;
  std::vector<Vector> variable_nodes_;
  std::vector<Matrix> variable_inverses_;
};

}  // namespace

Interpolation interpolate(const FunctionSpace& space, const BlackBox& black_box,
                          const InterpolationOptions& options) {
  detail::require(black_box != nullptr, "there is no function to interpolate");
  detail::require_at_least("tolerance", options.tolerance, 0);
  detail::require_at_least("max_rank", options.max_rank, 1);
  detail::require_at_least("oversampling", options.oversampling, 0);
  detail::require_at_least("max_rounds", options.max_rounds, 1);
  if (options.typical_points.rows() > 0)
    detail::require_points(space.tree(), options.typical_points, "typical points");
  if (options.hints.rows() > 0) detail::require_points(space.tree(), options.hints, "hints");
  return Interpolator(space, black_box, options).run();
}

}  // namespace treeten
