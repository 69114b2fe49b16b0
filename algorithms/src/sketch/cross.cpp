#include "cross.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/detail/linalg.hpp"

namespace treeten::detail {
namespace {

/// The search for a pivot begins at the worst of this many entries, and one more per pivot.
constexpr Index least_probes = 4;
/// It moves on to a miss that is this many times larger in the pivot's row, and so often at most.
constexpr double worthwhile_move = 2;
constexpr int most_moves = 3;
/// Misses below this share of the values are rounding error.
constexpr double rounding_share = 3e-14;
constexpr Index most_cross_entries = Index{1} << 20;

Matrix solved(Matrix crossing, const MatrixView& right_sides) {
  std::optional<Matrix> solution = solve_square(std::move(crossing), right_sides, HUGE_VAL);
  if (!solution) throw SingularCrossing();
  return std::move(*solution);
}

/// Each of the points with the marked coordinates of each donor.
Matrix recombined(const std::vector<bool>& marked, const Matrix& donors, const Matrix& points) {
  Matrix all = points.replicate(donors.rows(), 1);
  for (Index variable = 0; variable < all.cols(); ++variable) {
    for (Index donor = 0; donor < donors.rows() && marked[variable]; ++donor)
      all.col(variable).segment(donor * points.rows(), points.rows()).fill(donors(donor, variable));
  }
  return all;
}

}  // namespace

GreedyCross::GreedyCross(const Tree& tree, std::vector<Vector> nodes, GridSampler& sampler,
                         const Matrix& first_pivot, Index max_rank, RandomStream random)
    : tree_(tree),
      nodes_(std::move(nodes)),
      sampler_(sampler),
      max_rank_(max_rank),
      random_(random),
      pivots_(tree.graph().edge_count(), first_pivot),
      crossings_(pivots_.size(), sampler.at(first_pivot)),
      uppers_(pivots_.size()) {
  for (const Arc& down : tree.graph().descent(tree.root())) {
    arcs_.push_back(down.reversed());
    uppers_[down.edge] = down.from;
  }
  std::ranges::reverse(arcs_);
  for (Node node = 0; node < tree.node_count(); ++node)
    values_.push_back(sampler.on_grid(axes_at(node, -1, {})));
}

std::vector<GridAxis> GreedyCross::axes_at(Node node, Edge bond, const Matrix& points) const {
  std::vector<GridAxis> axes;
  for (const Index variable : tree_.variables_at(node))
    axes.push_back(GridAxis::of_variable(variable, tree_.variable_count(), nodes_[variable]));
  for (const Arc& arc : tree_.graph().arcs_from(node))
    axes.push_back(
        {tree_.variables_behind(arc.reversed()), arc.edge == bond ? points : pivots_[arc.edge]});
  return axes;
}

Vector GreedyCross::slice(const Arc& arc, const Matrix& point) {
  return sampler_.on_grid(axes_at(arc.from, arc.edge, point)).entries();
}

void GreedyCross::place(const Arc& arc, Index row, Matrix& point) const {
  const std::vector<GridAxis> axes = axes_at(arc.from, arc.edge, point);
  for (auto axis = axes.rbegin(); axis != axes.rend(); row /= axis++->points.rows()) {
    for (Index variable = 0; variable < point.cols(); ++variable) {
      if (axis->variables[variable])
        point(0, variable) = axis->points(row % axis->points.rows(), variable);
    }
  }
}

Matrix GreedyCross::crossing(const Arc& arc, const Matrix& behind, const Matrix& ahead) {
  return sampler_
      .on_grid(
          {{tree_.variables_behind(arc), behind}, {tree_.variables_behind(arc.reversed()), ahead}})
      .unfold(1);
}

Matrix GreedyCross::weights(const Arc& arc) const {
  const Matrix& crossing = crossings_[arc.edge];
  return solved(uppers_[arc.edge] == arc.to ? Matrix(crossing.transpose()) : crossing,
                values_[arc.from].unfold(tree_.axis_of(arc)).transpose())
      .transpose();
}

bool GreedyCross::can_grow(const Arc& arc) const {
  const Index rank = pivots_[arc.edge].rows();
  const Index slice_size = std::max(values_[arc.from].size(), values_[arc.to].size()) / rank;
  return rank < max_rank_ && slice_size * (rank + 1) <= most_cross_entries;
}

double GreedyCross::least_miss(const Arc& arc, double threshold) const {
  const auto largest = [&](Node node) { return values_[node].entries().cwiseAbs().maxCoeff(); };
  return std::max(threshold, rounding_share * std::max(largest(arc.from), largest(arc.to)));
}

bool GreedyCross::search(const Arc& arc, double threshold) {
  const Matrix left = weights(arc);
  const Matrix right = values_[arc.to].unfold(tree_.axis_of(arc.reversed()));
  const Index probes = least_probes + left.cols();
  Matrix points(probes, tree_.variable_count());
  Matrix point = pivots_[arc.edge].topRows(1);
  Vector predicted(probes);
  std::vector<Index> columns;
  for (Index probe = 0; probe < probes; ++probe) {
    const Index row = random_.below(left.rows());
    columns.push_back(random_.below(right.rows()));
    place(arc, row, point);
    place(arc.reversed(), columns.back(), point);
    points.row(probe) = point;
    predicted[probe] = left.row(row).dot(right.row(columns.back()));
  }
  Index worst = 0;
  if (!((sampler_.at(points) - predicted).cwiseAbs().maxCoeff(&worst) > least_miss(arc, threshold)))
    return false;

  Index column = columns[worst];
  for (int move = 0; move <= most_moves; ++move) {
    Index row = 0;
    place(arc.reversed(), column, point);
    const double miss =
        (slice(arc, point) - left * right.row(column).transpose()).cwiseAbs().maxCoeff(&row);
    place(arc, row, point);
    const Vector along_row = slice(arc.reversed(), point) - right * left.row(row).transpose();
    if (along_row.cwiseAbs().maxCoeff(&column) <= worthwhile_move * miss) break;
  }
  add(arc, point);
  return true;
}

void GreedyCross::add(const Arc& arc, const Matrix& point) {
  // The sampler may run out, so nothing changes before all values are there.
  const auto extended = [&](const Arc& side) {
    const Array& values = values_[side.from];
    const Index axis = tree_.axis_of(side);
    Matrix columns = values.unfold(axis);
    columns.conservativeResize(Eigen::NoChange, columns.cols() + 1);
    columns.rightCols(1) = slice(side, point);
    return Array::fold(columns, values.shape(), axis);
  };
  Array from = extended(arc);
  Array to = extended(arc.reversed());
  Matrix pivots = stacked(pivots_[arc.edge], point);
  crossings_[arc.edge] = crossing(arc, pivots, pivots);
  pivots_[arc.edge] = std::move(pivots);
  values_[arc.from] = std::move(from);
  values_[arc.to] = std::move(to);
}

bool GreedyCross::sweep(double threshold) {
  bool has_grown = false;
  for (const Arc& arc : arcs_) has_grown = (can_grow(arc) && search(arc, threshold)) || has_grown;
  return has_grown;
}

bool GreedyCross::insert(const Matrix& point, double threshold) {
  const double value = sampler_.at(point)[0];
  bool has_grown = false;
  for (const Arc& arc : arcs_) {
    if (!can_grow(arc)) continue;
    const Matrix& pivots = pivots_[arc.edge];
    const Vector row = crossing(arc, point, pivots).transpose();
    const Vector shares = solved(crossings_[arc.edge], crossing(arc, pivots, point));
    const double terms = std::abs(value) + row.cwiseAbs().dot(shares.cwiseAbs());
    if (!(std::abs(value - row.dot(shares)) >
          std::max(least_miss(arc, threshold), rounding_share * terms)))
      continue;
    add(arc, point);
    has_grown = true;
  }
  return has_grown;
}

bool GreedyCross::challenge(const Arc& arc, const Matrix& point, double threshold) {
  if (!can_grow(arc)) return false;
  const Matrix shares = weights(arc);
  const Vector at_pivots = crossing(arc, pivots_[arc.edge], point);
  const Vector values = slice(arc, point);
  const Vector rounding =
      rounding_share * (values.cwiseAbs() + shares.cwiseAbs() * at_pivots.cwiseAbs());
  Index row = 0;
  if (!(((values - shares * at_pivots).cwiseAbs() - rounding).maxCoeff(&row) >
        least_miss(arc, threshold)))
    return false;
  Matrix pivot = point;
  place(arc, row, pivot);
  add(arc, pivot);
  return true;
}

std::vector<Vector> GreedyCross::shares_of(const Matrix& point) const {
  const std::vector<Index> places = nearest_places(nodes_, point);
  std::vector<Array> all = cores();
  std::vector<Vector> shares(arcs_.size());
  for (const Arc& up : arcs_) {
    Array& core = all[up.from];
    for (const Index variable : tree_.variables_at(up.from)) {
      core = core.transformed(tree_.axis_of(variable),
                              Vector::Unit(nodes_[variable].size(), places[variable]));
    }
    shares[up.edge] = core.entries();
    all[up.to] = all[up.to].transformed(tree_.axis_of(up.reversed()), core.entries());
  }
  return shares;
}

// The cross replaces one branch of a node after the other by its pivots. So a miss is a sum of the
// branches' own misses, each with the earlier branches at their pivots, and of the node's.
bool GreedyCross::mend(const Matrix& point, double threshold) {
  const std::vector<Vector> shares = shares_of(point);
  std::vector<std::pair<Arc, Matrix>> trail;
  for (Node node = tree_.root();; node = trail.back().first.from) {
    Matrix mixed = trail.empty() ? point : trail.back().second;
    std::optional<std::pair<Arc, Matrix>> culprit;
    double largest = threshold;
    for (const Arc& down : tree_.graph().arcs_from(node)) {
      if (uppers_[down.edge] != node) continue;
      const Arc up = down.reversed();
      const Matrix& pivots = pivots_[up.edge];
      const Vector predicted = crossing(up, pivots, mixed).transpose() * shares[up.edge];
      Index row = 0;
      const double miss = (sampler_.at(mixed) - predicted).cwiseAbs().maxCoeff(&row);
      if (miss > largest) culprit.emplace(up, mixed.row(row));
      largest = std::max(largest, miss);
      mixed = recombined(tree_.variables_behind(up), pivots, mixed);
    }
    if (!culprit) break;
    trail.push_back(std::move(*culprit));
  }
  bool has_grown = false;
  for (auto step = trail.rbegin(); step != trail.rend(); ++step)
    has_grown = challenge(step->first, step->second, threshold) || has_grown;
  return has_grown;
}

std::vector<Array> GreedyCross::cores() const {
  std::vector<Array> cores = values_;
  for (const Arc& arc : arcs_)
    cores[arc.from] = Array::fold(weights(arc), cores[arc.from].shape(), tree_.axis_of(arc));
  return cores;
}

std::vector<Index> nearest_places(const std::vector<Vector>& nodes, const MatrixView& point) {
  std::vector<Index> places(nodes.size());
  for (Index variable = 0; variable < point.cols(); ++variable)
    (nodes[variable].array() - point(0, variable)).abs().minCoeff(&places[variable]);
  return places;
}

Matrix on_nodes(const std::vector<Vector>& nodes, Matrix points) {
  for (Index row = 0; row < points.rows(); ++row) {
    const std::vector<Index> places = nearest_places(nodes, points.middleRows(row, 1));
    for (Index variable = 0; variable < points.cols(); ++variable)
      points(row, variable) = nodes[variable][places[variable]];
  }
  return points;
}

}  // namespace treeten::detail
