#include "treeten/tree.hpp"

#include "fuzzer.hpp"

void try_input(std::string_view text) {
  const std::string written = treeten::Tree::parse(text).newick();
  try {
    expect(treeten::Tree::parse(written).newick() == written);
  } catch (const treeten::InputError&) {
    expect(false);
  }
}
