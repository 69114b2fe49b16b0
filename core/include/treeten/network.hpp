#pragma once

#include <vector>

#include "treeten/graph.hpp"
#include "treeten/planner.hpp"
#include "treeten/tensor.hpp"

namespace treeten {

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

  /// What to plan for and what to run the plan on, when one plan is to serve many times.
  Einsum einsum(const std::vector<Leg>& output_legs) const;
  Operands operands() const;

 private:
  std::vector<Tensor> tensors_;
};

/// The product of the tensors, summed over every leg that is not in the output. Bonds may be in
/// the output too. Unless the options say otherwise, the search is sized for a single run.
Tensor contract(const Network& network, std::vector<Leg> output_legs, PlanOptions options = {});
/// Sums over the bonds and keeps the open legs.
Tensor contract(const Network& network);

}  // namespace treeten
