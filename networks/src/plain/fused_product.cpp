#include "fused_product.hpp"

namespace treeten::detail {

Tensor unfused(const TreeNetwork& entries, Node node, const std::function<Legs(Index)>& pair_at) {
  Legs legs;
  for (const Index variable : entries.tree().variables_at(node)) {
    for (const Leg& leg : pair_at(variable)) legs.push_back(leg);
  }
  for (const Arc& arc : entries.tree().graph().arcs_from(node))
    legs.push_back(entries.bonds()[arc.edge]);
  return entries.tensor(node).reshaped(std::move(legs));
}

TreeNetwork fused_product(const Legs& first_bonds, const TreeNetwork& second, const Legs& sites,
                          const std::function<Tensor(Node)>& product,
                          const std::function<Legs(Index)>& open_at) {
  const Tree& tree = second.tree();
  Legs bonds;
  for (Edge edge = 0; edge < tree.graph().edge_count(); ++edge)
    bonds.emplace_back(first_bonds[edge].size() * second.bonds()[edge].size());
  std::vector<Tensor> tensors;
  for (Node node = 0; node < tree.node_count(); ++node) {
    Legs order;
    Legs fused;
    for (const Index variable : tree.variables_at(node)) {
      for (const Leg& leg : open_at(variable)) order.push_back(leg);
      fused.push_back(sites[variable]);
    }
    for (const Arc& arc : tree.graph().arcs_from(node)) {
      order.insert(order.end(), {first_bonds[arc.edge], second.bonds()[arc.edge]});
      fused.push_back(bonds[arc.edge]);
    }
    tensors.push_back(product(node).dense().permuted(std::move(order)).reshaped(std::move(fused)));
  }
  return {tree, sites, tensors};
}

}  // namespace treeten::detail
