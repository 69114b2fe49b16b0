#include "regrafting.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "treeten/detail/gauge.hpp"
#include "treeten/detail/linalg.hpp"
#include "treeten/detail/tree_moves.hpp"

namespace treeten::detail {
namespace {

constexpr int max_regrafting_passes = 12;
/// An exchange must shorten the description of its bond by this share.
constexpr double least_saving = 0.03;
/// Shares of the error: the precision of a description, and what a new bond may cut off.
constexpr double resolved_share = 0.3;
constexpr double cut_share = 0.1;
/// Singular values come from a Gram matrix, which resolves this share of the largest.
constexpr double gram_resolution = 1e-7;

/// Names an array's axes: an edge by its number, and variable v by -1 - v.
using AxisLabels = std::vector<Index>;

AxisLabels labels_at(const Tree& tree, Node node) {
  AxisLabels labels;
  for (const Index variable : tree.variables_at(node)) labels.push_back(-1 - variable);
  for (const Arc& arc : tree.graph().arcs_from(node)) labels.push_back(arc.edge);
  return labels;
}

Array arranged(const Array& array, const AxisLabels& present, const AxisLabels& wanted) {
  std::vector<Index> axes;
  for (const Index label : wanted)
    axes.push_back(std::ranges::find(present, label) - present.begin());
  return array.permuted(axes);
}

bool has_link(const Tree& tree) {
  return tree.graph().degree(tree.root()) == 2 && tree.variables_at(tree.root()).empty();
}

/// The cores at the two ends of a bond, contracted, with the axes of arc.from first.
struct MergedPair {
  Array array;
  AxisLabels labels;
};

AxisLabels labels_beside(const Tree& tree, const Arc& arc) {
  AxisLabels labels = labels_at(tree, arc.from);
  std::erase(labels, arc.edge);
  return labels;
}

MergedPair merged(const Tree& tree, const std::vector<Array>& cores, const Arc& bond) {
  Shape shape;
  AxisLabels labels;
  for (const Arc& end : {bond, bond.reversed()}) {
    const AxisLabels own = labels_at(tree, end.from);
    for (Index axis = 0; axis < std::ssize(own); ++axis) {
      if (own[axis] == bond.edge) continue;
      labels.push_back(own[axis]);
      shape.push_back(cores[end.from].extent(axis));
    }
  }
  const Matrix product = cores[bond.to].unfold(tree.axis_of(bond.reversed())) *
                         cores[bond.from].unfold(tree.axis_of(bond)).transpose();
  return {Array(std::move(shape), product.reshaped()), std::move(labels)};
}

/// A merged pair, cut in two again along a bond of some tree.
class PairSplit {
 public:
  PairSplit(const MergedPair& pair, Tree tree, const Arc& bond)
      : tree_(std::move(tree)), bond_(bond) {
    AxisLabels labels = labels_beside(tree_, bond);
    const Index upper_axes = std::ssize(labels);
    for (const Index label : labels_beside(tree_, bond.reversed())) labels.push_back(label);
    const Array array = arranged(pair.array, pair.labels, labels);
    upper_shape_.assign(array.shape().begin(), array.shape().begin() + upper_axes);
    lower_shape_.assign(array.shape().begin() + upper_axes, array.shape().end());
    matrix_ = array.entries().reshaped(entry_count(lower_shape_), entry_count(upper_shape_));
    tall_ = matrix_.rows() > matrix_.cols();
    gram_ = spectrum(tall_ ? Matrix(matrix_.transpose() * matrix_)
                           : Matrix(matrix_ * matrix_.transpose()));
  }

  /// Each direction of the bond costs its parameters times the digits that they need.
  double description_length(double precision) const {
    const double digits = (gram_.values.array().max(0) / (precision * precision)).log1p().sum();
    return digits * static_cast<double>(matrix_.rows() + matrix_.cols());
  }

  /// The centre is then at bond.from.
  void apply(Tree& tree, std::vector<Array>& cores, double error, Index max_rank) const {
    const Vector values = gram_.values.reverse().cwiseMax(0).cwiseSqrt();
    const Matrix leading =
        gram_.vectors.rightCols(std::min(max_rank, rank_for_error(values, error)));
    const Matrix lower = tall_ ? qr(matrix_ * leading).q : leading;
    tree = tree_;
    cores[bond_.to] = core_of(lower, lower_shape_, bond_.reversed());
    cores[bond_.from] = core_of(matrix_.transpose() * lower, upper_shape_, bond_);
  }

 private:
  Array core_of(const Matrix& factor, Shape shape, const Arc& end) const {
    const Index axis = tree_.axis_of(end);
    shape.insert(shape.begin() + axis, factor.cols());
    return Array::fold(factor, std::move(shape), axis);
  }

  Tree tree_;
  Arc bond_;
  Shape upper_shape_;
  Shape lower_shape_;
  /// The rows belong to bond.to.
  Matrix matrix_;
  bool tall_ = false;
  Spectrum gram_;
};

class Regrafter {
 public:
  Regrafter(const TreeFunction& f, double error, Index max_rank)
      : tree_(f.tree()), cores_(f.cores()), max_rank_(max_rank) {
    exponent_ = orthogonalize_cores(tree_, cores_, tree_.root());
    error_ = std::max(std::scalbln(error, -exponent_),
                      gram_resolution / cut_share * cores_[tree_.root()].entries().norm());
  }

  /// Offers each bond its exchanges, depth first. Returns whether any was made.
  bool pass() {
    bool changed = false;
    std::vector<bool> offered(tree_.graph().edge_count(), false);
    std::vector<Arc> path;
    for (Node centre = tree_.root();;) {
      const auto arcs = tree_.graph().arcs_from(centre);
      const auto next = std::ranges::find_if(arcs, [&](Arc arc) { return !offered[arc.edge]; });
      if (next == arcs.end() && path.empty()) return changed;
      const Arc step = next != arcs.end() ? *next : path.back().reversed();
      if (next != arcs.end()) {
        offered[step.edge] = true;
        changed = improve(step) || changed;
        path.push_back(step);
      } else {
        path.pop_back();
      }
      move_centre(tree_, cores_, step);
      centre = step.to;
    }
  }

  TreeFunction function(const std::vector<Basis>& bases) && {
    spread_exponent(cores_, exponent_);
    return {FunctionSpace(std::move(tree_), bases), std::move(cores_)};
  }

 private:
  bool improve(const Arc& bond) {
    if (tree_.graph().degree(bond.to) == 1) return false;
    const MergedPair pair = merged(tree_, cores_, bond);
    const double precision = resolved_share * error_;
    double shortest =
        (1 - least_saving) * PairSplit(pair, tree_, bond).description_length(precision);
    std::optional<PairSplit> best;
    for (const Exchange& exchange : local_exchanges(tree_)) {
      if (exchange.first.from != bond.from || exchange.second.from != bond.to) continue;
      PairSplit split(pair, exchanged(tree_, exchange), bond);
      const double length = split.description_length(precision);
      if (length >= shortest) continue;
      shortest = length;
      best = std::move(split);
    }
    if (best) best->apply(tree_, cores_, cut_share * error_, max_rank_);
    return best.has_value();
  }

  Tree tree_;
  std::vector<Array> cores_;
  Index max_rank_;
  Index exponent_ = 0;
  /// In the scale of the cores.
  double error_ = 0;
};

}  // namespace

Tree without_link(const Tree& tree) {
  if (!has_link(tree)) return tree;
  const auto renumbered = [&](Node node) { return node > tree.root() ? node - 1 : node; };
  const Arc first = tree.graph().arcs_from(tree.root())[0];
  const Arc second = tree.graph().arcs_from(tree.root())[1];
  std::vector<Graph::Ends> edges = tree.graph().edges();
  edges[first.edge] = {first.to, second.to};
  edges.erase(edges.begin() + second.edge);
  for (auto& [from, to] : edges) std::tie(from, to) = std::pair(renumbered(from), renumbered(to));
  std::vector<Node> homes = tree.homes();
  for (Node& home : homes) home = renumbered(home);
  const Node root = tree.graph().degree(first.to) > 1 ? first.to : second.to;
  return {Graph(tree.node_count() - 1, std::move(edges)), tree.names(), std::move(homes),
          renumbered(root)};
}

TreeFunction with_link(const TreeFunction& f, const Tree& tree) {
  if (!has_link(tree)) return f;
  const Arc first = tree.graph().arcs_from(tree.root())[0];
  const Arc second = tree.graph().arcs_from(tree.root())[1];
  const Index rank = f.ranks()[first.edge];
  std::vector<Array> cores = f.cores();
  cores.insert(cores.begin() + tree.root(),
               Array({rank, rank}, Matrix::Identity(rank, rank).reshaped()));
  // Behind the second bond, the joint bond has the first one's place among the axes.
  AxisLabels present = labels_at(tree, second.to);
  const auto bonds = present.end() - tree.graph().degree(second.to);
  std::replace(bonds, present.end(), second.edge, first.edge);
  std::sort(bonds, present.end());
  std::replace(bonds, present.end(), first.edge, second.edge);
  cores[second.to] = arranged(cores[second.to], present, labels_at(tree, second.to));
  return {FunctionSpace(tree, f.space().bases()), std::move(cores)};
}

std::optional<TreeFunction> regrafted(const TreeFunction& f, double error, Index max_rank) {
  Regrafter regrafter(f, error, max_rank);
  int passes = 0;
  while (passes < max_regrafting_passes && regrafter.pass()) ++passes;
  if (passes == 0) return std::nullopt;
  return std::move(regrafter).function(f.space().bases());
}

}  // namespace treeten::detail
