#include "treeten/network.hpp"

#include <unordered_map>
#include <utility>

#include "treeten/error.hpp"

namespace treeten {
namespace {

/// A network's legs, numbered by first appearance so that nothing depends on their identities.
struct LegNumbering {
  explicit LegNumbering(const std::vector<Tensor>& tensors) {
    for (const Tensor& tensor : tensors) {
      Einsum::Term& term = terms.emplace_back();
      for (const Leg& leg : tensor.legs()) {
        const auto [entry, is_new] = number_of_id.try_emplace(leg.id(), std::ssize(legs));
        if (is_new) {
          legs.push_back(&leg);
          carriers.emplace_back();
        }
        term.push_back(entry->second);
        carriers[entry->second].push_back(std::ssize(terms) - 1);
      }
    }
  }

  std::unordered_map<std::uint64_t, Index> number_of_id;
  std::vector<const Leg*> legs;
  std::vector<std::vector<Node>> carriers;
  std::vector<Einsum::Term> terms;
};

void require_network_node(Node node, Index count) {
  detail::require(node >= 0 && node < count, "a network of {} nodes has no node {}", count, node);
}

}  // namespace

Node Network::add(Tensor tensor) {
  tensors_.push_back(std::move(tensor));
  return node_count() - 1;
}

void Network::replace(Node node, Tensor tensor) {
  require_network_node(node, node_count());
  tensors_[node] = std::move(tensor);
}

const Tensor& Network::tensor(Node node) const {
  require_network_node(node, node_count());
  return tensors_[node];
}

std::vector<Leg> Network::open_legs() const {
  const LegNumbering numbering(tensors_);
  std::vector<Leg> open;
  for (Index i = 0; i < std::ssize(numbering.legs); ++i) {
    if (numbering.carriers[i].size() == 1) open.push_back(*numbering.legs[i]);
  }
  return open;
}

Graph Network::graph() const {
  const LegNumbering numbering(tensors_);
  std::vector<Graph::Ends> edges;
  for (const std::vector<Node>& nodes : numbering.carriers) {
    for (Index i = 1; i < std::ssize(nodes); ++i) edges.emplace_back(nodes[i - 1], nodes[i]);
  }
  return {node_count(), std::move(edges)};
}

std::vector<Leg> Network::bonds() const {
  const LegNumbering numbering(tensors_);
  std::vector<Leg> legs;
  for (Index i = 0; i < std::ssize(numbering.legs); ++i) {
    legs.insert(legs.end(), numbering.carriers[i].size() - 1, *numbering.legs[i]);
  }
  return legs;
}

Einsum Network::einsum(const std::vector<Leg>& output_legs) const {
  LegNumbering numbering(tensors_);
  Einsum::Term output;
  for (const Leg& leg : output_legs) {
    const auto found = numbering.number_of_id.find(leg.id());
    if (found == numbering.number_of_id.end()) {
      throw InputError("the output leg {} is on no tensor; legs match by identity, not by name",
                       to_string(leg));
    }
    output.push_back(found->second);
  }
  Shape sizes;
  std::vector<std::string> names;
  for (const Leg* leg : numbering.legs) {
    sizes.push_back(leg->size());
    names.push_back(leg->name().empty() ? to_string(*leg) : leg->name());
  }
  return {std::move(numbering.terms), std::move(output), std::move(sizes), std::move(names)};
}

Operands Network::operands() const {
  Operands arrays;
  for (const Tensor& each : tensors_) arrays.emplace_back(each);
  return arrays;
}

Tensor contract(const Network& network, std::vector<Leg> output_legs, PlanOptions options) {
  if (!options.runs) options.runs = 1;
  const Plan plan = plan_contraction(network.einsum(output_legs), options).plan;
  return plan.run(network.operands(), std::move(output_legs));
}

Tensor contract(const Network& network) { return contract(network, network.open_legs()); }

}  // namespace treeten
