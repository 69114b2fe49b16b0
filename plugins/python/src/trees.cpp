#include <tuple>

#include <nanobind/stl/tuple.h>

#include "treeten/detail/user_files.hpp"
#include "treeten/function_space.hpp"
#include "treeten/graphviz.hpp"
#include "treeten/tree_builder.hpp"

#include "arrays.hpp"

namespace treeten::python {
namespace {

void bind_tree(nb::module_& module) {
  using State = std::tuple<std::vector<Graph::Ends>, Names, std::vector<Node>, Node>;
  nb::class_<Tree>(module, "Tree", "A tree whose nodes each carry any number of named variables.")
      .def(
          "__init__",
          [](Tree* tree, const std::string& shape, const std::optional<Variables>& variables) {
            const std::string text = text_of(shape);
            new (tree)
                Tree(variables ? Tree::from_shape(text, names_of(*variables)) : Tree::parse(text));
          },
          "shape"_a, "variables"_a = nb::none(),
          "From 'binary', 'train', 'tucker', 'lattice:8x8' or Newick text such as "
          "'((x1,x2),x3)a'.\n\n"
          "`variables` is their number or their names, in column order. Newick text needs none.")
      .def_static(
          "binary", [](const Variables& variables) { return Tree::binary(names_of(variables)); },
          "variables"_a, "Variables on the leaves, halved again and again.")
      .def_static(
          "k_ary",
          [](const Variables& variables, Index arity) {
            return Tree::k_ary(names_of(variables), arity);
          },
          "variables"_a, "arity"_a, "Variables on the leaves, with `arity` children to a node.")
      .def_static(
          "train", [](const Variables& variables) { return Tree::train(names_of(variables)); },
          "variables"_a, "A chain with one variable per node.")
      .def_static(
          "tucker", [](const Variables& variables) { return Tree::tucker(names_of(variables)); },
          "variables"_a, "One centre with a leaf per variable.")
      .def_static(
          "lattice",
          [](const Variables& variables, const Shape& extents) {
            return Tree::lattice(names_of(variables), extents);
          },
          "variables"_a, "extents"_a,
          "A binary tree that halves a row-major lattice along its longest axis.")
      .def_prop_ro("names", &Tree::names, "The variables, in the order of a batch's columns.")
      .def_prop_ro("homes", &Tree::homes, "The node of each variable.")
      .def_prop_ro(
          "bonds", [](const Tree& tree) { return tree.graph().edges(); },
          "The two nodes of each bond.")
      .def_prop_ro("root", &Tree::root, "The node where sweeps and printing begin.")
      .def_prop_ro("node_count", &Tree::node_count, "Nodes are numbered from 0.")
      .def("newick", &Tree::newick, "The tree as Newick text.")
      .def(
          "to_dot", [](const Tree& tree) { return to_dot(tree); }, "The tree as text for Graphviz.")
      .def(
          "__eq__", [](const Tree& tree, const Tree& other) { return tree == other; },
          nb::is_operator(), nb::sig("def __eq__(self, other: object, /) -> bool"))
      .def("__hash__", [](const Tree& tree) { return std::hash<Tree>()(tree); })
      .def("__repr__",
           [](const Tree& tree) {
             if (Tree::parse(tree.newick()).names() == tree.names())
               return nb::str("Tree({!r})").format(tree.newick());
             return nb::str("Tree({!r}, {!r})").format(tree.newick(), tree.names());
           })
      .def("__getstate__",
           [](const Tree& tree) {
             return State(tree.graph().edges(), tree.names(), tree.homes(), tree.root());
           })
      .def("__setstate__", [](Tree& tree, const State& state) {
        const auto& [bonds, names, homes, root] = state;
        new (&tree) Tree(Graph(std::ssize(bonds) + 1, bonds), names, homes, root);
      });
}

void bind_builder(nb::module_& module) {
  nb::class_<TreeBuilder>(
      module, "TreeBuilder",
      "Builds or edits a tree by hand. Only `build` needs the result to be a tree.")
      .def(nb::init<>(), "Starts with no nodes.")
      .def(nb::init<const Tree&>(), "tree"_a, "Starts from a copy.")
      .def("add_node", &TreeBuilder::add_node, "variables"_a = Names(), "A new node with no bonds.")
      .def("add_child", &TreeBuilder::add_child, "parent"_a, "variables"_a = Names(),
           "A new node, bonded to a parent.")
      .def("remove_node", &TreeBuilder::remove_node, "node"_a,
           "Removes a node that holds no variables, with its bonds.")
      .def("add_bond", &TreeBuilder::add_bond, "first"_a, "second"_a, "Bonds two nodes.")
      .def("remove_bond", &TreeBuilder::remove_bond, "first"_a, "second"_a, "Parts two nodes.")
      .def("split_bond", &TreeBuilder::split_bond, "first"_a, "second"_a,
           "A new node in the middle of a bond.")
      .def("merge_nodes", &TreeBuilder::merge_nodes, "kept"_a, "merged"_a,
           "Shrinks a bond to nothing.")
      .def("add_variable", &TreeBuilder::add_variable, "name"_a, "home"_a,
           "Variables are ordered as they are added.")
      .def("move_variable", &TreeBuilder::move_variable, "name"_a, "home"_a,
           "Puts a variable on another node.")
      .def("remove_variable", &TreeBuilder::remove_variable, "name"_a, "Its node stays.")
      .def("set_root", &TreeBuilder::set_root, "node"_a, "Says where sweeps and printing begin.")
      .def("home", &TreeBuilder::home, "variable"_a, "The node of a variable.")
      .def("neighbours", &TreeBuilder::neighbours, "node"_a, "The nodes bonded to this one.")
      .def("build", &TreeBuilder::build, "A cycle or a node that is cut off is an error.");
}

void bind_bases(nb::module_& module) {
  using Numbers = std::vector<double>;
  nb::class_<Basis>(module, "Basis", "Functions of one variable, with a probability measure.")
      .def_prop_ro("size", &Basis::size, "The number of functions.")
      .def_prop_ro("labels", &Basis::labels,
                   "For a category, what its values 0, 1, ... are called.")
      .def_prop_ro(
          "family", [](const Basis& basis) { return basis.functions().description().family; },
          "Such as 'legendre'.")
      .def_prop_ro(
          "domain",
          [](const Basis& basis) { return Ends(basis.domain().low, basis.domain().high); },
          "The interval that holds practically all of the measure.")
      .def(
          "values",
          [](const Basis& basis, const ArrayLike& x) { return basis.values(x.vector("x")); }, "x"_a,
          "A row per point and a column per function.")
      .def(
          "derivatives",
          [](const Basis& basis, const ArrayLike& x) { return basis.derivatives(x.vector("x")); },
          "x"_a, "A row per point and a column per function.");
  module.def(
      "legendre",
      [](Index degree, const Ends& interval, const std::string& tails) {
        return legendre(degree, interval_of(interval), tails_of(tails));
      },
      "degree"_a, "interval"_a = Ends(-1, 1), "tails"_a = "polynomial",
      "Orthonormal polynomials. Outside the interval they go on as `tails` says:\n'constant', "
      "'linear', 'quadratic' or 'polynomial'.");
  module.def(
      "fourier",
      [](Index harmonics, const Ends& period) { return fourier(harmonics, interval_of(period)); },
      "harmonics"_a, "period"_a = Ends(-1, 1),
      "The constant, and a cosine and a sine per harmonic.");
  module.def("hermite", &hermite, "degree"_a, "mean"_a = 0.0, "deviation"_a = 1.0,
             "Polynomials that are orthonormal under a normal distribution.");
  module.def(
      "b_splines",
      [](Index degree, Index pieces, const Ends& interval) {
        return b_splines(degree, pieces, interval_of(interval));
      },
      "degree"_a, "pieces"_a, "interval"_a = Ends(-1, 1),
      "Orthonormalised splines on pieces of equal width.");
  module.def(
      "b_splines", [](Index degree, Numbers knots) { return b_splines(degree, std::move(knots)); },
      "degree"_a, "knots"_a, "The same on ascending knots, which include both ends.");
  module.def("discrete", &discrete, "values"_a, "weights"_a = Numbers(),
             "All functions of a variable that takes these ascending values.");

  nb::class_<FunctionSpace>(module, "FunctionSpace",
                            "A tree and a basis for each of its variables.")
      .def(nb::init<const Tree&, const Basis&>(), "tree"_a, "basis"_a, "The same basis for all.")
      .def(nb::init<Tree, std::vector<Basis>>(), "tree"_a, "bases"_a, "A basis for each.")
      .def_prop_ro("tree", &FunctionSpace::tree, "The tree.")
      .def_prop_ro(
          "bases", [](const FunctionSpace& space) { return space.bases(); }, "One per variable.");
}

}  // namespace

Names names_of(const Variables& variables, std::string_view prefix) {
  if (const auto* names = std::get_if<Names>(&variables)) return *names;
  const Index count = std::get<Index>(variables);
  detail::require(count >= 1 && count <= Tree::max_nodes,
                  "the number of variables is {}; it must be from 1 to {}", count, Tree::max_nodes);
  return numbered_names(count, prefix);
}

std::string text_of(const TreeChoice& tree) {
  if (const auto* built = std::get_if<Tree>(&tree)) return built->newick();
  return newick_or_shape(std::get<std::string>(tree));
}

void bind_trees(nb::module_& module) {
  bind_tree(module);
  bind_builder(module);
  bind_bases(module);
}

}  // namespace treeten::python
