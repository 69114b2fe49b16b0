#pragma once

#include <vector>

#include "treeten/graph.hpp"
#include "treeten/tensor.hpp"

namespace treeten {

/// Tensors on nodes. A leg that is on two or more axes is a bond; the others are open.
class Network {
 public:
  Node add(Tensor tensor);

  Index node_count() const { return std::ssize(tensors_); }
  const Tensor& tensor(Node node) const { return tensors_.at(node); }

 private:
  std::vector<Tensor> tensors_;
};

/// The product of the tensors, summed over every leg that is not in the output.
Tensor contract(const Network& network, std::vector<Leg> output_legs);

}  // namespace treeten
