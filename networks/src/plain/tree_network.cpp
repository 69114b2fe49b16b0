#include "treeten/tree_network.hpp"

#include <algorithm>
#include <set>

#include <fmt/ranges.h>

#include "treeten/error.hpp"
#include "treeten/message_cache.hpp"

#include "../sites/reordering.hpp"

namespace treeten {

using detail::require;

namespace {

Leg bond_between(const Tensor& first, const Tensor& second, const Arc& arc) {
  const Legs shared = shared_legs(first, second);
  require(shared.size() == 1, "the tensors at nodes {} and {} share {} legs; they must share one",
          arc.from, arc.to, shared.size());
  return shared.front();
}

void require_entries(const Legs& legs, std::string_view kind) {
  for (Index i = 0; i < std::ssize(legs); ++i)
    require(legs[i].size() >= 1, "{} {} has size 0; it must be 1 or more", kind, i);
}

Tree tree_of(const Network& network, const Legs& sites) {
  require(std::ranges::is_permutation(sites, network.open_legs()),
          "the sites must be the network's open legs, each once");
  Names names;
  std::vector<Node> homes;
  for (const Leg& site : sites) {
    names.push_back(site.name());
    homes.push_back(0);
    while (!network.tensor(homes.back()).has(site)) ++homes.back();
  }
  const std::set<std::string> distinct(names.begin(), names.end());
  if (distinct.size() < names.size() || distinct.contains(""))
    names = numbered_names(std::ssize(sites));
  return {network.graph(), std::move(names), std::move(homes)};
}

std::vector<Tensor> tensors_of(const Network& network) {
  std::vector<Tensor> tensors;
  tensors.reserve(network.node_count());
  for (Node node = 0; node < network.node_count(); ++node) tensors.push_back(network.tensor(node));
  return tensors;
}

/// `make` gets each node's legs.
TreeNetwork network_of(const Tree& tree, const Shape& sizes, const std::vector<Index>& ranks,
                       const std::function<Tensor(Node, Legs)>& make) {
  require(std::ssize(sizes) == tree.variable_count(), "the tree has {} variables, but {} are given",
          tree.variable_count(), sizes.size());
  Legs sites;
  for (Index i = 0; i < tree.variable_count(); ++i) sites.emplace_back(sizes[i], tree.names()[i]);
  require_entries(sites, "site");
  const Legs bonds(ranks.begin(), ranks.end());
  std::vector<Tensor> tensors;
  tensors.reserve(tree.node_count());
  for (Node node = 0; node < tree.node_count(); ++node)
    tensors.push_back(make(node, detail::legs_at(tree, node, sites, bonds)));
  return {tree, std::move(sites), tensors};
}

}  // namespace

TreeNetwork::TreeNetwork(Tree tree, std::vector<Array> arrays)
    : tree_(std::move(tree)),
      real_parts_(std::move(arrays)),
      imaginary_parts_(real_parts_.size()),
      blocks_(real_parts_.size()) {
  require(std::ssize(real_parts_) == tree_.node_count(),
          "the tree has {} nodes, but {} cores are given", tree_.node_count(), real_parts_.size());
  for (Node node = 0; node < tree_.node_count(); ++node) {
    require(real_parts_[node].order() == tree_.axis_count(node),
            "the core at node {} has the shape {}, but the node has {} variables and {} bonds",
            node, real_parts_[node].shape(), tree_.variables_at(node).size(),
            tree_.graph().degree(node));
  }
  for (Index variable = 0; variable < tree_.variable_count(); ++variable) {
    sites_.emplace_back(real_parts_[tree_.homes()[variable]].extent(tree_.axis_of(variable)),
                        tree_.names()[variable]);
  }
  for (const auto& [first, second] : tree_.graph().edges()) {
    const Arc arc{first, second, std::ssize(bonds_)};
    const Index size = real_parts_[first].extent(tree_.axis_of(arc));
    const Index other = real_parts_[second].extent(tree_.axis_of(arc.reversed()));
    require(size == other, "bond {} has size {} at node {} but {} at node {}", arc.edge, size,
            first, other, second);
    bonds_.emplace_back(size);
  }
  require_entries(sites_, "site");
  require_entries(bonds_, "bond");
}

TreeNetwork::TreeNetwork(Tree tree, Legs sites, const std::vector<Tensor>& tensors)
    : tree_(std::move(tree)),
      sites_(std::move(sites)),
      real_parts_(tensors.size()),
      imaginary_parts_(tensors.size()),
      blocks_(tensors.size()) {
  require(std::ssize(tensors) == tree_.node_count() && std::ssize(sites_) == tree_.variable_count(),
          "the tree has {} nodes and {} variables, but {} tensors and {} sites are given",
          tree_.node_count(), tree_.variable_count(), tensors.size(), sites_.size());
  for (const auto& [first, second] : tree_.graph().edges())
    bonds_.push_back(bond_between(tensors[first], tensors[second], {first, second}));
  require_entries(sites_, "site");
  require_entries(bonds_, "bond");
  for (Node node = 0; node < tree_.node_count(); ++node) store(node, tensors[node]);
}

TreeNetwork::TreeNetwork(const Network& network, const Legs& sites)
    : TreeNetwork(tree_of(network, sites), sites, tensors_of(network)) {}

TreeNetwork TreeNetwork::product(const Tree& tree, const std::vector<ComplexVector>& vectors) {
  Shape sizes;
  for (const ComplexVector& vector : vectors) sizes.push_back(vector.size());
  const std::vector<Index> ranks(tree.graph().edge_count(), 1);
  return network_of(tree, sizes, ranks, [&](Node node, Legs legs) {
    Tensor tensor = Tensor::from_entries({}, ComplexVector::Ones(1));
    for (const Index variable : tree.variables_at(node))
      tensor = tensor * Tensor::from_entries({legs[tree.axis_of(variable)]}, vectors[variable]);
    return tensor.reshaped(std::move(legs));
  });
}

TreeNetwork TreeNetwork::random(const Tree& tree, const Shape& sizes, Index rank,
                                RandomStream& random) {
  require(std::ssize(sizes) == tree.variable_count(), "the tree has {} variables, but {} sizes",
          tree.variable_count(), sizes.size());
  TreeNetwork u =
      network_of(tree, sizes, detail::feasible_ranks(tree, sizes, rank),
                 [&](Node, Legs legs) { return Tensor::random(std::move(legs), random); });
  u.normalize(tree.root());
  return u;
}

void TreeNetwork::require_node(Node node) const {
  require(node >= 0 && node < tree_.node_count(), "a tree of {} nodes has no node {}",
          tree_.node_count(), node);
}

Legs TreeNetwork::legs(Node node) const {
  require_node(node);
  return detail::legs_at(tree_, node, sites_, bonds_);
}

Legs detail::legs_at(const Tree& tree, Node node, const Legs& sites, const Legs& bonds) {
  Legs all;
  all.reserve(tree.axis_count(node));
  for (const Index variable : tree.variables_at(node)) all.push_back(sites[variable]);
  for (const Arc& arc : tree.graph().arcs_from(node)) all.push_back(bonds[arc.edge]);
  return all;
}

Shape TreeNetwork::sizes() const { return sizes_of(sites_); }

std::vector<Index> TreeNetwork::ranks() const { return sizes_of(bonds_); }

Index TreeNetwork::max_rank() const { return bonds_.empty() ? 1 : std::ranges::max(ranks()); }

Index TreeNetwork::parameter_count() const {
  Index count = 0;
  for (const Array& part : real_parts_) count += part.size();
  return count;
}

bool TreeNetwork::is_complex() const {
  return std::ranges::any_of(imaginary_parts_, [](const auto& part) { return part.has_value(); });
}

bool TreeNetwork::is_block_sparse() const { return std::ranges::count(blocks_, nullptr) == 0; }

const Flow& TreeNetwork::flow(Node node) const {
  require(node >= 0 && node < tree_.node_count() && blocks_[node],
          "the network has no block-sparse tensor at node {}", node);
  return blocks_[node]->flow;
}

Tensor TreeNetwork::tensor(Node node) const {
  Legs own = legs(node);
  return {std::move(own), real_parts_[node], imaginary_parts_[node], blocks_[node]};
}

std::vector<Tensor> TreeNetwork::tensors() const {
  std::vector<Tensor> all;
  all.reserve(tree_.node_count());
  for (Node node = 0; node < tree_.node_count(); ++node) all.push_back(tensor(node));
  return all;
}

Network TreeNetwork::network() const {
  Network all;
  for (Node node = 0; node < tree_.node_count(); ++node) all.add(tensor(node));
  return all;
}

Tensor TreeNetwork::dense() const {
  Tensor whole = contract(without_charges().network(), sites_);
  if (!fermions_) return whole;
  const auto& [odd, order] = *fermions_;
  for (auto first = order.begin(); first != order.end(); ++first) {
    for (auto second = first + 1; second != order.end(); ++second) {
      if (*second > *first) continue;
      whole = detail::with_exchange_sign(std::move(whole), sites_[*first], odd[*first],
                                         sites_[*second], odd[*second]);
    }
  }
  return whole;
}

TreeNetwork TreeNetwork::on_sites(Legs sites) const {
  require(sizes_of(sites) == sizes(), "sites of the sizes {} cannot replace those of {}",
          sizes_of(sites), sizes());
  TreeNetwork copy =
      std::ranges::equal(sites, sites_, have_equal_charges) ? *this : without_charges();
  copy.sites_ = std::move(sites);
  for (Leg& bond : copy.bonds_) bond = bond.renewed();
  return copy;
}

void TreeNetwork::store(Node node, const Tensor& tensor) {
  if (Legs own = legs(node); tensor.legs() != own)
    return store(node, tensor.permuted(std::move(own)));
  real_parts_[node] = tensor.stored_real();
  imaginary_parts_[node] = tensor.stored_imaginary();
  blocks_[node] = tensor.blocks();
}

void TreeNetwork::replace(Node node, const Tensor& tensor) {
  store(node, tensor);
  if (centre_ != node) centre_.reset();
}

void TreeNetwork::replace(const Arc& arc, const Tensor& from, const Tensor& to) {
  require(arc.from >= 0 && arc.from < tree_.node_count() &&
              std::ranges::count(tree_.graph().arcs_from(arc.from), arc) > 0,
          "bond {} does not join nodes {} and {}", arc.edge, arc.from, arc.to);
  replace({{arc.from, from}, {arc.to, to}});
}

void TreeNetwork::replace(const std::map<Node, Tensor>& tensors) {
  std::map<Edge, Leg> changed;
  for (const auto& [node, tensor] : tensors) {
    Legs wanted = legs(node);
    for (const Arc& arc : tree_.graph().arcs_from(node)) {
      if (!tensors.contains(arc.to)) continue;
      const Leg bond = bond_between(tensor, tensors.at(arc.to), arc);
      require_entries({bond}, "bond");
      changed.insert_or_assign(arc.edge, wanted[tree_.axis_of(arc)] = bond);
    }
    require(std::ranges::is_permutation(tensor.legs(), wanted),
            "the new tensor at node {} does not have that node's other legs", node);
  }
  for (const auto& [edge, bond] : changed) bonds_[edge] = bond;
  for (const auto& [node, tensor] : tensors) store(node, tensor);
  centre_.reset();
}

std::vector<Index> detail::feasible_ranks(const Tree& tree, const Shape& sizes, Index limit) {
  require(limit >= 1, "the rank is {}; it must be at least 1", limit);
  // Small enough that the product of two ranks cannot overflow.
  limit = std::min(limit, Index{1} << 30);
  const Graph& graph = tree.graph();
  MessageCache<Index> dimension(graph, [&](const Arc& arc, auto inbox, Index& out) {
    out = 1;
    for (const Index variable : tree.variables_at(arc.from)) {
      out = std::min(limit, out * sizes[variable]);
    }
    for (const Index* behind : inbox) {
      if (behind != nullptr) out = std::min(limit, out * *behind);
    }
  });
  std::vector<Index> ranks(graph.edge_count());
  for (const Arc& arc : graph.descent(tree.root())) {
    ranks[arc.edge] = std::min(dimension.get(arc), dimension.get(arc.reversed()));
  }
  return ranks;
}

TreeNetwork detail::renumbered(const TreeNetwork& u, const Tree& tree) {
  if (tree.is_numbered_like(u.tree())) return u;
  require_equal_trees(tree, u.tree());
  const std::vector<Node> places = matching_nodes(tree, u.tree()).value_or(std::vector<Node>());
  std::vector<Tensor> tensors;
  tensors.reserve(places.size());
  for (const Node place : places) tensors.push_back(u.tensor(place));
  Legs sites;
  for (const std::string& name : tree.names()) sites.push_back(u.sites()[u.tree().variable(name)]);
  const auto& order = u.fermions();
  return TreeNetwork(tree, std::move(sites), tensors)
      .stored_in(order ? std::optional(order->renumbered(u.tree(), tree)) : std::nullopt);
}

std::pair<TreeNetwork, TreeNetwork> detail::matched(const TreeNetwork& u, const TreeNetwork& v) {
  TreeNetwork other = aligned(v, u.tree(), u.sizes());
  if (other.fermions() == u.fermions()) return {u, std::move(other)};
  const auto& order = u.fermions() ? u.fermions() : other.fermions();
  return {u.reordered(order), other.reordered(order)};
}

TreeNetwork detail::aligned(const TreeNetwork& u, const Tree& tree, const Shape& sizes) {
  TreeNetwork same = renumbered(u, tree);
  require_equal_sizes(tree, sizes, same.sizes());
  return same;
}

void detail::require_equal_trees(const Tree& first, const Tree& second) {
  if (first == second) return;
  // Long texts are shown from where they begin to differ.
  const std::string one = first.newick();
  const std::string other = second.newick();
  const Index alike = std::ranges::mismatch(one, other).in1 - one.begin();
  const Index skipped = alike > 150 ? static_cast<Index>(one.rfind(',', alike - 50) + 1) : 0;
  throw InputError(
      "the operands are on different trees: {0}{1:.200} and {0}{2:.200}; convert one to the "
      "other's tree",
      skipped > 0 ? "..." : "", one.substr(skipped), other.substr(skipped));
}

void detail::require_equal_sizes(const Tree& tree, const Shape& first, const Shape& second) {
  for (Index i = 0; i < tree.variable_count(); ++i) {
    require(first[i] == second[i], "'{}' has size {} in one operand and {} in the other",
            tree.names()[i], first[i], second[i]);
  }
}

}  // namespace treeten
