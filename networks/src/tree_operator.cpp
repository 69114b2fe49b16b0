#include "treeten/tree_operator.hpp"

#include <algorithm>

#include "treeten/error.hpp"
#include "treeten/network.hpp"

namespace treeten {

TreeOperator::TreeOperator(TreeFunction kernel, const Names& inputs) : kernel_(std::move(kernel)) {
  std::vector<bool> is_input(kernel_.tree().variable_count(), false);
  for (const std::string& name : inputs) {
    inputs_.push_back(kernel_.tree().variable(name));
    detail::require(!is_input[inputs_.back()], "the input '{}' is named twice", name);
    is_input[inputs_.back()] = true;
  }
  for (Index variable = 0; variable < std::ssize(is_input); ++variable) {
    if (!is_input[variable]) outputs_.push_back(variable);
  }
}

//            y
//            |
//    --(kernel's core)--       each pair of bonds
//            | z               becomes one bond
//          (gram)
//            |
//    ----(f's core)-----
TreeFunction TreeOperator::operator()(const TreeFunction& f) const {
  const FunctionSpace expected = input_space();
  // The function's variables stand for the inputs in their order, whatever they are called.
  const auto under_its_names = [&] {
    return Tree(expected.tree().graph(), f.tree().names(), expected.tree().homes());
  };
  detail::require(
      f.tree().variable_count() == expected.variable_count() && under_its_names() == f.tree(),
      "the operator needs a function on the tree {:.200}, not on {:.200}", expected.tree().newick(),
      f.tree().newick());
  if (!f.tree().is_numbered_like(under_its_names()))
    return (*this)(detail::renumbered(f, under_its_names()));
  for (Index i = 0; i < expected.variable_count(); ++i) {
    detail::require(f.space().basis(i) == expected.basis(i),
                    "the basis of '{}' differs from that of the operator's input '{}'",
                    f.tree().names()[i], expected.tree().names()[i]);
  }

  const Tree& tree = kernel_.tree();
  std::vector<Array> cores;
  for (Node node = 0; node < tree.node_count(); ++node) {
    std::vector<Leg> kernel_legs;
    for (const Index extent : kernel_.cores()[node].shape())
      kernel_legs.emplace_back(extent, "kernel");
    std::vector<Leg> open;
    Shape shape;
    for (const Index variable : tree.variables_at(node)) {
      if (!std::ranges::binary_search(outputs_, variable)) continue;
      open.push_back(kernel_legs[tree.axis_of(variable)]);
      shape.push_back(kernel_.space().basis(variable).size());
    }
    Array operand = f.cores()[node];
    std::vector<Leg> operand_legs;
    for (const Index i : f.tree().variables_at(node)) {
      operand = operand.transformed(f.tree().axis_of(i), expected.basis(i).gram());
      operand_legs.push_back(kernel_legs[tree.axis_of(inputs_[i])]);
    }
    for (const Arc& arc : tree.graph().arcs_from(node)) {
      const Index rank = operand.extent(f.tree().axis_of(arc));
      open.push_back(kernel_legs[tree.axis_of(arc)]);
      open.push_back(operand_legs.emplace_back(rank, "operand"));
      shape.push_back(kernel_.cores()[node].extent(tree.axis_of(arc)) * rank);
    }
    Network network;
    network.add(Tensor(std::move(kernel_legs), kernel_.cores()[node]));
    network.add(Tensor(std::move(operand_legs), std::move(operand)));
    cores.emplace_back(std::move(shape), contract(network, open).array().entries());
  }
  return {output_space(), std::move(cores)};
}

}  // namespace treeten
