#include "treeten/network.hpp"

#include <algorithm>
#include <unordered_map>
#include <utility>

#include "treeten/error.hpp"

#include "blocks/chain.hpp"

namespace treeten {
namespace {

/// A network's legs, numbered by first appearance so that nothing depends on their identities.
struct LegNumbering {
  explicit LegNumbering(const std::vector<const Tensor*>& tensors) {
    for (const Tensor* tensor : tensors) {
      Einsum::Term& term = terms.emplace_back();
      for (const Leg& leg : tensor->legs()) {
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

std::vector<const Tensor*> tensors_in(const Network& network) {
  std::vector<const Tensor*> all;
  for (Node node = 0; node < network.node_count(); ++node) all.push_back(&network.tensor(node));
  return all;
}

Tensor run_densely(const Plan& plan, const std::vector<const Tensor*>& tensors, Legs legs) {
  std::vector<Tensor> expanded;
  expanded.reserve(tensors.size());
  Operands operands;
  for (const Tensor* each : tensors)
    operands.emplace_back(each->is_block_sparse() ? expanded.emplace_back(each->dense()) : *each);
  return plan.run(operands, std::move(legs));
}

Einsum einsum_of(const std::vector<const Tensor*>& tensors, const Legs& output_legs) {
  LegNumbering numbering(tensors);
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

std::vector<const Tensor*> tensors_with(const Network& network, const Tensor& last) {
  std::vector<const Tensor*> all = tensors_in(network);
  all.push_back(&last);
  return all;
}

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
  const LegNumbering numbering(tensors_in(*this));
  std::vector<Leg> open;
  for (Index i = 0; i < std::ssize(numbering.legs); ++i) {
    if (numbering.carriers[i].size() == 1) open.push_back(*numbering.legs[i]);
  }
  return open;
}

Graph Network::graph() const {
  const LegNumbering numbering(tensors_in(*this));
  std::vector<Graph::Ends> edges;
  for (const std::vector<Node>& nodes : numbering.carriers) {
    for (Index i = 1; i < std::ssize(nodes); ++i) edges.emplace_back(nodes[i - 1], nodes[i]);
  }
  return {node_count(), std::move(edges)};
}

std::vector<Leg> Network::bonds() const {
  const LegNumbering numbering(tensors_in(*this));
  std::vector<Leg> legs;
  for (Index i = 0; i < std::ssize(numbering.legs); ++i) {
    legs.insert(legs.end(), numbering.carriers[i].size() - 1, *numbering.legs[i]);
  }
  return legs;
}

Einsum Network::einsum(const std::vector<Leg>& output_legs) const {
  return einsum_of(tensors_in(*this), output_legs);
}

Operands Network::operands() const {
  Operands arrays;
  for (const Tensor& each : tensors_) arrays.emplace_back(each);
  return arrays;
}

Tensor contract(const Network& network, std::vector<Leg> output_legs, PlanOptions options) {
  const std::vector<const Tensor*> tensors = tensors_in(network);
  if (auto product = detail::contract_blocks(tensors, output_legs)) return *std::move(product);
  if (!options.runs) options.runs = 1;
  const Plan plan = plan_contraction(einsum_of(tensors, output_legs), options).plan;
  return run_densely(plan, tensors, std::move(output_legs));
}

Tensor contract(const Network& network) { return contract(network, network.open_legs()); }

NetworkMap::NetworkMap(Network parts, const Tensor& sample, Legs output_legs, Index runs)
    : parts_(std::move(parts)), output_legs_(std::move(output_legs)) {
  const std::vector<const Tensor*> tensors = tensors_with(parts_, sample);
  if (auto chain = detail::BlockChain::along(tensors, parts_.node_count(), output_legs_)) {
    chain_ = std::make_shared<const detail::BlockChain>(*std::move(chain));
    flow_ = sample.flow();
  } else {
    plan_ = plan_contraction(einsum_of(tensors, output_legs_), {.runs = runs}).plan;
  }
}

Tensor NetworkMap::operator()(const Tensor& tensor, Legs legs) const {
  if (plan_) return run_densely(*plan_, tensors_with(parts_, tensor), std::move(legs));
  if (tensor.is_block_sparse() && tensor.flow() == flow_)
    return chain_->run(tensor, std::move(legs));
  Network all = parts_;
  all.add(tensor);
  return contract(all, output_legs_).reshaped(std::move(legs));
}

}  // namespace treeten
