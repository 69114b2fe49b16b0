#include "treeten/error.hpp"
#include "treeten/tree_network.hpp"

#include "layers.hpp"

namespace treeten {
namespace {

/// Adds a block to an array, from the given corner on.
void add_block(Array& array, const Array& block, const Shape& corner) {
  Shape rows = block.shape();
  const Index length = rows.empty() ? 1 : std::exchange(rows.back(), 1);
  std::vector<Index> position(rows.size(), 0);
  Index source = 0;
  do {
    Index target = 0;
    for (Index axis = 0; axis < array.order(); ++axis)
      target = target * array.extent(axis) + corner[axis] + position[axis];
    array.entries().segment(target, length) += block.entries().segment(source, length);
    source += length;
  } while (detail::next_position(position, rows));
}

}  // namespace

// The two tensors of a node become the diagonal blocks along every bond.
TreeNetwork operator+(const TreeNetwork& u, const TreeNetwork& other) {
  const Tree& tree = u.tree();
  const TreeNetwork v = detail::aligned(other, tree, u.sizes());
  Legs bonds;
  for (Edge edge = 0; edge < tree.graph().edge_count(); ++edge)
    bonds.emplace_back(u.bonds()[edge].size() + v.bonds()[edge].size());
  std::vector<Tensor> sums;
  for (Node node = 0; node < tree.node_count(); ++node) {
    const Tensor first = u.tensor(node);
    const Tensor second = v.tensor(node);
    Legs legs = first.legs();
    Shape shape = first.real().shape();
    Shape corner(shape.size(), 0);
    for (const Arc& arc : tree.graph().arcs_from(node)) {
      const Index axis = tree.axis_of(arc);
      legs[axis] = bonds[arc.edge];
      corner[axis] = std::exchange(shape[axis], legs[axis].size());
    }
    Array real(shape);
    std::optional<Array> imaginary;
    if (first.is_complex() || second.is_complex()) imaginary = real;
    const auto add = [&](const Tensor& block, const Shape& place) {
      add_block(real, block.real(), place);
      if (const auto& part = block.imaginary(); part && imaginary)
        add_block(*imaginary, *part, place);
    };
    add(first, Shape(shape.size(), 0));
    add(second, corner);
    sums.emplace_back(std::move(legs), std::move(real), std::move(imaginary));
  }
  return {tree, u.sites(), sums};
}

TreeNetwork operator-(const TreeNetwork& u, const TreeNetwork& v) { return u + -1.0 * v; }

TreeNetwork operator*(Complex factor, TreeNetwork u) {
  const Node node = u.centre().value_or(u.tree().root());
  u.replace(node, factor * u.tensor(node));
  return u;
}

Complex TreeNetwork::inner(const TreeNetwork& other) const {
  const TreeNetwork ket = detail::aligned(other, tree_, sizes()).on_sites(sites_);
  return detail::contract_layers(tree_, tree_.root(),
                                 [&](Node node) {
                                   return std::vector{tensor(node).conjugate(), ket.tensor(node)};
                                 })
      .value();
}

Complex TreeNetwork::at(const std::vector<Index>& position) const {
  detail::require(position.size() == sites_.size(), "the position has {} entries, for {} sites",
                  position.size(), sites_.size());
  std::vector<ComplexVector> units;
  for (const Leg& site : sites_) {
    const Index place = position[units.size()];
    detail::require(place >= 0 && place < site.size(), "'{}' has no position {}; its size is {}",
                    tree_.names()[units.size()], place, site.size());
    units.emplace_back(ComplexVector::Unit(site.size(), place));
  }
  return product(tree_, units).inner(*this);
}

}  // namespace treeten
