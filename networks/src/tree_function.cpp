#include "treeten/tree_function.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/detail/point_block.hpp"
#include "treeten/error.hpp"
#include "treeten/support/parallel.hpp"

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
  fill_shares({out}, rows, [&](Range share) {
    detail::PointBlock block(f.space(), f.cores(), is_spent);
    for (Index first = share.begin; first < share.end(); first += rows) {
      block.look_at(points, first, std::min(rows, share.end() - first));
      work(block, first);
    }
  });
}

void require_sites_of(const FunctionSpace& space, const TreeNetwork& network) {
  const Tree& tree = space.tree();
  for (Index variable = 0; variable < tree.variable_count(); ++variable) {
    const Index extent = network.sites()[variable].size();
    require(extent == space.basis(variable).size(),
            "the core at node {} has {} entries for '{}', whose basis has {} functions",
            tree.homes()[variable], extent, tree.names()[variable], space.basis(variable).size());
  }
}

}  // namespace

TreeFunction::TreeFunction(FunctionSpace space, std::vector<Array> cores)
    : space_(std::move(space)), network_(space_.tree(), std::move(cores)) {
  require_sites_of(space_, network_);
}

TreeFunction::TreeFunction(TreeNetwork&& network, std::vector<Basis>&& bases)
    : space_(network.tree(), std::move(bases)), network_(std::move(network)) {
  require_sites_of(space_, network_);
  require(!network_.is_complex(), "the network is complex, but a function must be real");
}

TreeFunction TreeFunction::from_network(TreeNetwork network, std::vector<Basis> bases) {
  const auto has_charges = [](const Leg& site) { return site.sectors() != nullptr; };
  if (std::ranges::any_of(network.sites(), has_charges) || network.fermions())
    network = network.reordered({}).without_charges();
  return {std::move(network), std::move(bases)};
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

Array TreeFunction::coefficients() const { return network_.dense().array(); }

TreeFunction detail::renumbered(const TreeFunction& f, const Tree& tree) {
  if (tree.is_numbered_like(f.tree())) return f;
  TreeNetwork network = renumbered(f.network(), tree);
  std::vector<Basis> bases;
  for (const std::string& name : tree.names())
    bases.push_back(f.space().basis(f.tree().variable(name)));
  return TreeFunction::from_network(std::move(network), std::move(bases));
}

}  // namespace treeten
