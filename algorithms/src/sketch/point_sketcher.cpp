#include "point_sketcher.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/detail/linalg.hpp"
#include "treeten/detail/point_block.hpp"

namespace treeten::detail {
namespace {

/// Each side of a bond is probed at this many candidate points per rank that is tried.
constexpr Index candidates_per_rank = 3;
constexpr Index first_rank_tried = 8;
/// Singular values below this share of the largest are rounding error.
constexpr double rounding_level = 1e-15;

}  // namespace

PointSketcher::PointSketcher(const FunctionSpace& space, const InterpolationOptions& options,
                             GridSampler& sampler, TestPoints& points)
    : space_(space),
      tree_(space.tree()),
      options_(options),
      sampler_(sampler),
      points_(points),
      rank_limits_(space.feasible_ranks(options.max_rank)),
      ranks_tried_(space.feasible_ranks(std::min(first_rank_tried, options.max_rank))) {}

/// Finds the rank of the bond above a node, trying more candidates while it fills those tried,
/// and the pivots outside the node's subtree.
void PointSketcher::sketch_bond(const Arc& up, double tolerance, const Matrix& notable) {
  const double share = std::max(rounding_level, tolerance / std::sqrt(tree_.graph().edge_count()));
  const auto choose_rank = [&](const Vector& values) {
    const Index significant =
        std::max<Index>(1, (values.array() > 4 * rounding_level * values[0]).count());
    return std::min(
        {rank_limits_[up.edge], significant, rank_for_error(values, share * values.stableNorm())});
  };
  Index& tried = ranks_tried_[up.edge];
  while (true) {
    for (const Arc& side : {up, up.reversed()}) {
      pivots_[side.id()] =
          stacked(notable, points_.candidates(candidates_per_rank * tried + options_.oversampling));
    }
    fix_gauge(up, sampler_.on_grid({branch_axis(up), branch_axis(up.reversed())}).unfold(1),
              choose_rank, branches_);
    const Index rank = branches_[up.id()].cols();
    if (rank <= tried) break;
    tried = std::min(rank_limits_[up.edge], std::max(rank + 1, 3 * tried / 2));
  }
  choose_pivots(up.reversed(), branches_[up.reversed().id()], pivots_[up.reversed().id()]);
}

/// Keeps the candidates at which the functions behind an arc are best told apart.
void PointSketcher::choose_pivots(const Arc& arc, const Matrix& functions,
                                  const Matrix& candidates) {
  const std::vector<Index> rows =
      spanning_rows(functions, functions.cols() + options_.oversampling);
  branches_[arc.id()] = functions(rows, Eigen::all).eval();
  pivots_[arc.id()] = candidates(rows, Eigen::all).eval();
}

GridAxis PointSketcher::branch_axis(const Arc& arc) const {
  return {tree_.variables_behind(arc), pivots_[arc.id()]};
}

Array PointSketcher::solve_node(Node node, const VariableNodes& grid) {
  std::vector<GridAxis> axes;
  for (const Index variable : tree_.variables_at(node))
    axes.push_back(GridAxis::of_variable(variable, space_.variable_count(), grid.nodes[variable]));
  for (const Arc& arc : tree_.graph().arcs_from(node)) axes.push_back(branch_axis(arc.reversed()));
  return solve_core(tree_, node, sampler_.on_grid(axes), grid.inverses, branches_);
}

/// Goes from the leaves to the root. A parent is solved against the functions that its children
/// really have; against their SVD factors, errors would multiply from level to level.
TreeFunction PointSketcher::sketch(double tolerance, const VariableNodes& grid,
                                   const Matrix& notable, const Matrix& candidates) {
  branches_.assign(2 * tree_.graph().edge_count(), {});
  pivots_.assign(branches_.size(), {});
  std::vector<Array> cores(tree_.node_count());
  PointBlock at_candidates(space_, cores);
  at_candidates.look_at(candidates, 0, candidates.rows());

  const std::vector<Arc> descent = tree_.graph().descent(tree_.root());
  for (auto down = descent.rbegin(); down != descent.rend(); ++down) {
    const Arc up = down->reversed();
    sketch_bond(up, tolerance, notable);
    cores[up.from] = solve_node(up.from, grid);
    choose_pivots(up, at_candidates.message(up), candidates);
    for (const Arc& arc : tree_.graph().arcs_from(up.from)) pivots_[arc.reversed().id()] = Matrix();
  }
  cores[tree_.root()] = solve_node(tree_.root(), grid);
  return {space_, std::move(cores)};
}

}  // namespace treeten::detail
