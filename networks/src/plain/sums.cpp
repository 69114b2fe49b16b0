#include <algorithm>
#include <utility>

#include "treeten/error.hpp"
#include "treeten/tree_network.hpp"

#include "../charges/bond_charges.hpp"
#include "fused_product.hpp"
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
TreeNetwork operator+(const TreeNetwork& one, const TreeNetwork& other) {
  const Tree& tree = one.tree();
  const auto [u, v] = detail::matched(one, other);
  Legs bonds;
  for (Edge edge = 0; edge < tree.graph().edge_count(); ++edge)
    bonds.emplace_back(u.bonds()[edge].size() + v.bonds()[edge].size());
  std::vector<Tensor> sums;
  for (Node node = 0; node < tree.node_count(); ++node) {
    const Tensor first = u.tensor(node).dense();
    const Tensor second = v.tensor(node).dense();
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
  TreeNetwork sum = TreeNetwork(tree, u.sites(), sums).stored_in(u.fermions());
  auto charges = detail::bond_charges(u, tree.root());
  const auto more = detail::bond_charges(v, tree.root());
  if (!charges || !more || charges->total != more->total ||
      !std::ranges::equal(u.sites(), v.sites(), have_equal_charges))
    return sum;
  for (Edge edge = 0; edge < std::ssize(bonds); ++edge)
    std::ranges::copy(more->bonds[edge], std::back_inserter(charges->bonds[edge]));
  return detail::in_blocks(sum, u.sites(), *charges);
}

TreeNetwork operator-(const TreeNetwork& u, const TreeNetwork& v) { return u + -1.0 * v; }

TreeNetwork operator*(Complex factor, TreeNetwork u) {
  const Node node = u.centre().value_or(u.tree().root());
  u.replace(node, factor * u.tensor(node));
  return u;
}

Complex TreeNetwork::inner(const TreeNetwork& other) const {
  const auto both = detail::matched(*this, other);
  const TreeNetwork ket = both.second.on_sites(both.first.sites_);
  const auto layers = [&](Node node) {
    return std::vector{both.first.tensor(node).conjugate(), ket.tensor(node)};
  };
  return detail::contract_layers(tree_, tree_.root(), layers).value();
}

// The signs of two orders would cancel, and one alone carries over.
TreeNetwork hadamard(const TreeNetwork& u, const TreeNetwork& v) {
  TreeNetwork second = detail::aligned(v, u.tree(), u.sizes());
  const bool both = u.fermions() && second.fermions();
  const auto order = both ? std::nullopt : u.fermions() ? u.fermions() : second.fermions();
  second = (both ? second.reordered(u.fermions()) : second).on_sites(u.sites());
  const auto product = [&](Node node) {
    Network pair;
    for (const TreeNetwork* each : {&u, &std::as_const(second)}) pair.add(each->tensor(node));
    Legs legs = u.legs(node);
    for (const Leg& bond : without(second.legs(node), legs)) legs.push_back(bond);
    return contract(pair, std::move(legs));
  };
  return detail::fused_product(u.bonds(), second, u.sites(), product,
                               [&](Index i) { return Legs{u.sites()[i]}; })
      .stored_in(order);
}

}  // namespace treeten
