#pragma once

#include <memory>
#include <vector>

#include "treeten/graph.hpp"
#include "treeten/planner.hpp"
#include "treeten/tensor.hpp"

namespace treeten {

namespace detail {
class BlockChain;
}

/// Tensors on nodes. A leg that is on two or more axes is a bond; the others are open.
class Network {
 public:
  Node add(Tensor tensor);
  void replace(Node node, Tensor tensor);

  Index node_count() const { return std::ssize(tensors_); }
  const Tensor& tensor(Node node) const;

  /// In order of appearance.
  std::vector<Leg> open_legs() const;
  /// A bond makes an edge from each node that carries it to the next, and a loop if that is the
  /// same node.
  Graph graph() const;
  /// The leg of each edge of the graph.
  std::vector<Leg> bonds() const;

  /// What to plan for and what to run the plan on, when one plan is to serve many times. Plans run
  /// on dense tensors only; NetworkMap also takes block-sparse ones.
  Einsum einsum(const std::vector<Leg>& output_legs) const;
  Operands operands() const;

 private:
  std::vector<Tensor> tensors_;
};

/// The product of the tensors, summed over every leg that is not in the output. Bonds may be in
/// the output too. Unless the options say otherwise, the search is sized for a single run. They
/// do not bear on block-sparse tensors.
Tensor contract(const Network& network, std::vector<Leg> output_legs, PlanOptions options = {});
/// Sums over the bonds and keeps the open legs.
Tensor contract(const Network& network);

/// A network as a linear map of one more tensor. It is planned once, for tensors like a sample.
class NetworkMap {
 public:
  /// It is expected to run about `runs` times.
  NetworkMap(Network parts, const Tensor& sample, Legs output_legs, Index runs);

  const Network& parts() const { return parts_; }
  /// The tensor has the sample's legs, in its order. The result's axes get these legs.
  Tensor operator()(const Tensor& tensor, Legs legs) const;

 private:
  Network parts_;
  Legs output_legs_;
  /// It has either a plan, or a chain for block-sparse tensors with this flow.
  std::optional<Plan> plan_;
  std::shared_ptr<const detail::BlockChain> chain_;
  Flow flow_;
};

}  // namespace treeten
