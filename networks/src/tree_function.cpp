#include "treeten/tree_function.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/ranges.h>

#include "treeten/detail/parallel.hpp"
#include "treeten/detail/point_block.hpp"
#include "treeten/error.hpp"
#include "treeten/network.hpp"

namespace treeten {
namespace {

using detail::require;

/// Calls work(block, first row) for blocks of the points, in parallel, to fill their rows of `out`.
template <typename Work>
void for_point_blocks(const TreeFunction& f, const MatrixView& points, const MatrixSlot& out,
                      const detail::PointBlock::IsSpent& is_spent, const Work& work) {
  require(points.cols() == f.tree().variable_count(),
          "the points have {} columns, but the function has {} variables", points.cols(),
          f.tree().variable_count());
  constexpr Index rows = detail::PointBlock::evaluation_rows;
  detail::fill_shares({out}, rows, [&](detail::Range share) {
    detail::PointBlock block(f.space(), f.cores(), is_spent);
    for (Index first = share.begin; first < share.end(); first += rows) {
      block.look_at(points, first, std::min(rows, share.end() - first));
      work(block, first);
    }
  });
}

}  // namespace

TreeFunction::TreeFunction(FunctionSpace space, std::vector<Array> cores)
    : space_(std::move(space)), cores_(std::move(cores)) {
  require(std::ssize(cores_) == tree().node_count(),
          "the tree has {} nodes, but {} cores are given", tree().node_count(), cores_.size());
  for (Node node = 0; node < tree().node_count(); ++node) {
    require(cores_[node].order() == tree().axis_count(node),
            "the core at node {} has the shape {}, but the node has {} variables and {} bonds",
            node, cores_[node].shape(), tree().variables_at(node).size(),
            tree().graph().degree(node));
  }
  for (Index variable = 0; variable < tree().variable_count(); ++variable) {
    const Node home = tree().homes()[variable];
    const Index extent = cores_[home].extent(tree().axis_of(variable));
    require(extent == space_.basis(variable).size(),
            "the core at node {} has {} entries for '{}', whose basis has {} functions", home,
            extent, tree().names()[variable], space_.basis(variable).size());
  }
  const std::vector<Index> first_sizes = ranks();
  for (Edge edge = 0; edge < tree().graph().edge_count(); ++edge) {
    const auto [first, second] = tree().graph().edges()[edge];
    const Index second_size = cores_[second].extent(tree().axis_of(Arc{second, first, edge}));
    require(first_sizes[edge] == second_size, "bond {} has size {} at node {} but {} at node {}",
            edge, first_sizes[edge], first, second_size, second);
  }
}

TreeFunction TreeFunction::constant(const FunctionSpace& space, double value) {
  const Tree& tree = space.tree();
  std::vector<Array> cores;
  for (Node node = 0; node < tree.node_count(); ++node) {
    Array core(Shape(tree.axis_count(node), 1),
               Vector::Constant(1, node == tree.root() ? value : 1));
    for (const Index variable : tree.variables_at(node)) {
      core = core.transformed(tree.axis_of(variable), space.basis(variable).one().transpose());
    }
    cores.push_back(std::move(core));
  }
  return {space, std::move(cores)};
}

TreeFunction TreeFunction::random(const FunctionSpace& space, Index rank, RandomStream& random) {
  const std::vector<Index> ranks = space.feasible_ranks(rank);
  std::vector<Array> cores;
  for (Node node = 0; node < space.tree().node_count(); ++node) {
    Array& core = cores.emplace_back(space.core_shape(node, ranks));
    core.entries() = random.normal_matrix(core.size(), 1) / std::sqrt(core.size());
  }
  // This scale gives the function an expected squared norm of one.
  for (const Arc& arc : space.tree().graph().descent(space.tree().root())) {
    cores[arc.to].entries() *= std::sqrt(ranks[arc.edge]);
  }
  return {space, std::move(cores)};
}

std::vector<Index> TreeFunction::ranks() const {
  std::vector<Index> sizes;
  for (const auto& [first, second] : tree().graph().edges()) {
    sizes.push_back(cores_[first].extent(tree().axis_of(Arc{first, second, std::ssize(sizes)})));
  }
  return sizes;
}

Index TreeFunction::max_rank() const {
  const std::vector<Index> sizes = ranks();
  return sizes.empty() ? 1 : std::ranges::max(sizes);
}

Index TreeFunction::parameter_count() const {
  Index count = 0;
  for (const Array& core : cores_) count += core.size();
  return count;
}

Vector TreeFunction::operator()(const MatrixView& points) const {
  Vector values(points.rows());
  for_point_blocks(*this, points, values, detail::PointBlock::always,
                   [&](detail::PointBlock& block, Index first) {
                     block.values(tree().root(), values.segment(first, block.rows()));
                   });
  return values;
}

Matrix TreeFunction::gradient(const MatrixView& points) const {
  Matrix slopes(points.rows(), points.cols());
  for_point_blocks(*this, points, slopes, {}, [&](detail::PointBlock& block, Index first) {
    for (Index variable = 0; variable < points.cols(); ++variable) {
      const Matrix derivatives = space_.basis(variable).derivatives(block.column(variable));
      Matrix open(derivatives.rows(), derivatives.cols());
      block.open_variable(variable, open);
      slopes.col(variable).segment(first, block.rows()) =
          open.cwiseProduct(derivatives).rowwise().sum();
    }
  });
  return slopes;
}

Array TreeFunction::coefficients() const {
  std::vector<Leg> physical;
  for (Index variable = 0; variable < tree().variable_count(); ++variable) {
    physical.emplace_back(space_.basis(variable).size(), tree().names()[variable]);
  }
  std::vector<Leg> bonds;
  for (const Index rank : ranks()) bonds.emplace_back(rank, "bond");
  Network network;
  for (Node node = 0; node < tree().node_count(); ++node) {
    std::vector<Leg> legs;
    for (const Index variable : tree().variables_at(node)) legs.push_back(physical[variable]);
    for (const Arc& arc : tree().graph().arcs_from(node)) legs.push_back(bonds[arc.edge]);
    network.add(Tensor(std::move(legs), cores_[node]));
  }
  return contract(network, physical).array();
}

}  // namespace treeten
