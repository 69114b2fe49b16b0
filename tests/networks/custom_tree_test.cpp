#include <cmath>

#include "treeten/conversion.hpp"
#include "treeten/graphviz.hpp"
#include "treeten/tree_builder.hpp"

#include "support/mixed_bases.hpp"
#include "support/refuses.hpp"

using namespace treeten;
using namespace treeten::testing;

namespace {

Tree random_tree_over(const Names& names, RandomStream& random) {
  const Index nodes = 1 + random.below(9);
  Names shuffled;
  std::vector<Node> homes;
  for (const Index i : random.permutation(std::ssize(names))) {
    shuffled.push_back(names[i]);
    homes.push_back(random.below(nodes));
  }
  Graph graph = random_tree_graph(nodes, random);
  return {std::move(graph), shuffled, homes, random.below(nodes)};
}

}  // namespace

TEST_CASE("a tree is built and edited by hand") {
  TreeBuilder builder;
  const Node root = builder.add_node({"a"});
  const Node fork = builder.add_child(root);
  builder.add_child(fork, {"x"});
  builder.add_child(fork, {"y", "z"});
  CHECK(builder.build().newick() == "((x,y+z))a");

  TreeBuilder edited(builder.build());
  edited.move_variable("z", edited.split_bond(root, fork));
  CHECK(edited.build().newick() == "(((x,y))z)a");
  edited.merge_nodes(fork, edited.home("x"));
  CHECK(edited.build().newick() == "(((y)x)z)a");
  edited.remove_bond(fork, edited.home("y"));
  edited.add_bond(root, edited.home("y"));
  edited.set_root(fork);
  CHECK(edited.build().newick() == "(((y)a)z)x");
  edited.remove_variable("x");
  edited.remove_node(fork);
  CHECK(edited.build().newick() == "(z,y)a");
  CHECK(edited.build().names() == Names{"a", "y", "z"});
  CHECK(edited.neighbours(root).size() == 2);

  RandomStream random(1);
  for (int trial = 0; trial < 20; ++trial) {
    const Tree tree = random_space(random).tree();
    CHECK(TreeBuilder(tree).build() == tree);
  }
}

TEST_CASE("a bad edit names the node, bond or variable") {
  TreeBuilder builder(Tree::parse("((x1,x2),x3)"));
  CHECK_REFUSES(builder.add_child(9), "no node 9");
  CHECK_REFUSES(builder.add_child(0, {"new", "x2"}), "'x2' is on node 3");
  CHECK_REFUSES(builder.move_variable("new", 0), "no variable 'new'");
  CHECK_REFUSES(builder.remove_bond(2, 3), "no bond between nodes 2 and 3");
  CHECK_REFUSES(builder.remove_node(2), "holds the variable 'x1'");
  CHECK(builder.build().node_count() == 5);
  builder.add_bond(2, 4);
  CHECK_REFUSES(builder.build(), "between nodes 2 and 4 closes a cycle");
  builder.remove_node(1);
  CHECK_REFUSES(builder.build(), "node 3 is not connected");
  CHECK_REFUSES(builder.set_root(1), "node 1 has been removed");
  CHECK_REFUSES(TreeBuilder().build(), "at least one node");
}

TEST_CASE("Graphviz text has the ranks, and keeps names as text") {
  const FunctionSpace space(Tree::train({"a\"]; b\\", "&lt;\n"}), legendre(4));
  RandomStream random(2);
  const std::string dot = to_dot(TreeFunction::random(space, 3, random));
  CHECK(dot.find(R"(v0 [label="a\"]; b\\"];)") != std::string::npos);
  CHECK(dot.find(R"(v1 [label="&amp;lt; "];)") != std::string::npos);
  CHECK(dot.find(R"(n1 -- n0 [label="3"];)") != std::string::npos);
  CHECK(to_dot(space.tree()).find("n1 -- n0;") != std::string::npos);
}

TEST_CASE("conversion between random trees keeps the function, within any tolerance") {
  RandomStream random(3);
  for (int trial = 0; trial < 150; ++trial) {
    const auto f = TreeFunction::random(random_mixed_space(random), 1 + random.below(4), random);
    const Tree tree = random_tree_over(f.tree().names(), random);
    std::vector<Index> sources;
    for (const std::string& name : tree.names()) sources.push_back(f.tree().variable(name));
    const TreeFunction exact = convert(f, tree);
    CHECK(exact.tree() == tree);
    CHECK(relative_distance(exact.coefficients().entries(),
                            f.coefficients().permuted(sources).entries()) < 1e-9);
    CHECK(convert(exact, f.tree(), {.tolerance = 1e-10}).parameter_count() <= f.parameter_count());
    CHECK(norm(convert(f, tree, {.tolerance = 0.3}) - exact) <= 0.3 * norm(f));
    CHECK(convert(f, tree, {.max_rank = 2}).max_rank() <= 2);
  }
}

TEST_CASE("a chain of 1,000 nodes whose norm is past a double's range converts to a binary tree") {
  const FunctionSpace space(Tree::train(numbered_names(1000)), legendre(1));
  RandomStream random(4);
  std::vector<Array> cores = TreeFunction::random(space, 2, random).cores();
  for (Array& core : cores) core.entries() *= 10;
  const TreeFunction f(space, cores);
  const TreeFunction binary = convert(f, Tree::binary(space.tree().names()), {.tolerance = 1e-10});
  CHECK(binary.max_rank() <= 4);
  const TreeFunction back = convert(binary, space.tree(), {.tolerance = 1e-10});
  CHECK(back.max_rank() == 2);
  CHECK(log_norm(back - f) < log_norm(f) + std::log(1e-9));
}

TEST_CASE("the hierarchical SVD recovers a dense array and its ranks") {
  RandomStream random(5);
  for (int trial = 0; trial < 60; ++trial) {
    const auto f = TreeFunction::random(random_mixed_space(random), 3, random);
    const Array dense = f.coefficients();
    const TreeFunction found = from_coefficients(f.space(), dense, {.tolerance = 1e-11});
    CHECK(relative_distance(found.coefficients().entries(), dense.entries()) < 1e-9);
    CHECK(found.parameter_count() <= f.parameter_count());
    CHECK(norm(from_coefficients(f.space(), dense, {.tolerance = 0.4}) - f) <= 0.4 * norm(f));
  }
}

TEST_CASE("zero converts to zero, and a tree or array that does not fit is refused") {
  const auto zero = TreeFunction::constant({Tree::binary(numbered_names(3)), legendre(1)}, 0);
  CHECK(norm(convert(zero, Tree::parse("((x1,x3))x2"))) == 0);
  CHECK_REFUSES(convert(zero, Tree::parse("(x1,x2)")), "lacks the variable 'x3'");
  CHECK_REFUSES(convert(zero, Tree::parse("(x1,x2,x3,y)")), "no variable 'y'");
  CHECK_REFUSES(from_coefficients(zero.space(), Array(Shape{2, 3, 2})), "shape [2, 3, 2]");
}
