#include "treeten/tree.hpp"

#include "support/random_function.hpp"
#include "support/refuses.hpp"

using namespace treeten;

TEST_CASE("the standard shapes") {
  CHECK(Tree::binary(numbered_names(5)).newick() == "(((x1,x2),x3),(x4,x5))");
  CHECK(Tree::binary(numbered_names(1)).newick() == "x1");
  CHECK(Tree::k_ary(numbered_names(7), 3).newick() == "((x1,x2,x3),(x4,x5),(x6,x7))");
  CHECK(Tree::from_shape("tucker", numbered_names(3)).newick() == "(x1,x2,x3)");
  CHECK(Tree::from_shape("train", numbered_names(5)).newick() == "((x1)x2,(x5)x4)x3");
  CHECK(Tree::from_shape("lattice:2x3", numbered_names(6)).newick() ==
        "(((x1,x2),(x4,x5)),(x3,x6))");
}

TEST_CASE("the lattice tree orders its leaves by interleaving the bits of the coordinates") {
  Names interleaved(64);
  for (unsigned site = 0; site < 64; ++site) {
    unsigned place = 0;
    for (unsigned bit = 0; bit < 3; ++bit) {
      place |= ((site / 8 >> bit) & 1U) << (2 * bit + 1) | ((site % 8 >> bit) & 1U) << (2 * bit);
    }
    interleaved[place] = fmt::format("x{}", site + 1);
  }
  CHECK(Tree::lattice(numbered_names(64), {8, 8}).newick() == Tree::binary(interleaved).newick());
}

TEST_CASE("Newick text places variables on any node") {
  const Tree tree = Tree::parse(" ((x3:0.5, x1) [note] 'it''s' , x2+b, ()) a;");
  CHECK(tree.names() == Names{"x3", "x1", "it's", "x2", "b", "a"});
  CHECK(tree.homes()[5] == tree.root());
  CHECK(tree.newick() == "((x3,x1)'it''s',x2+b,())a");
  CHECK(Tree::parse("((x3,x1),x2)").names() == numbered_names(3));
}

TEST_CASE("random trees and very deep ones survive a trip through Newick text") {
  RandomStream random(1);
  for (int trial = 0; trial < 50; ++trial) {
    const Tree tree = testing::random_space(random).tree();
    const Tree again = Tree::parse(tree.newick());
    CHECK(again.newick() == tree.newick());
    CHECK(again.node_count() == tree.node_count());
  }
  CHECK(Tree::parse(Tree::train(numbered_names(50000)).newick()).node_count() == 50000);
}

TEST_CASE("a bad tree is refused with the place or the name") {
  CHECK_REFUSES(Tree::parse("((x1,x2),x3"), "character 12");
  CHECK_REFUSES(Tree::parse("(x1,,x2)"), "character 5");
  CHECK_REFUSES(Tree::parse("(x1,x2))"), "character 8");
  CHECK_REFUSES(Tree::parse("(x1,(x2,x1))"), "'x1' appears twice");
  CHECK_REFUSES(Tree::parse("(x1,x2)", numbered_names(3)), "lacks the variable 'x3'");
  CHECK_REFUSES(Tree::parse("(x1,y)", numbered_names(2)), "no variable 'y'");
  CHECK_REFUSES(Tree::parse(std::string(2000000, '(')), "limit");
  CHECK_REFUSES(Tree::from_shape("lattice:3x3", numbered_names(8)), "9 sites");
  CHECK_REFUSES(Tree::from_shape("binray", numbered_names(8)), "'binray' is not a tree");
}
