// A rule of one's own on the message cache: a bound on |f| over its whole domain. Each message
// bounds, entry by entry, the functions that the branch behind it spans.

#include <cstdio>
#include <exception>
#include <vector>

#include <fmt/core.h>

#include "treeten/message_cache.hpp"
#include "treeten/tree_function.hpp"

using treeten::Array;
using treeten::Vector;

int main() try {
  const treeten::FunctionSpace space(treeten::Tree::binary(treeten::numbered_names(8)),
                                     treeten::legendre(3));
  const treeten::Tree& tree = space.tree();
  treeten::RandomStream random(1);
  std::vector<Array> cores = treeten::TreeFunction::random(space, 2, random).cores();
  // Legendre polynomials are largest at the high end of their interval.
  const Vector peaks = space.basis(0).values(Vector::Ones(1)).transpose();

  // Sums |core| against the bounds on all of its axes but that of a null message.
  using Cache = treeten::MessageCache<Vector>;
  const auto bound_at = [&](treeten::Node node, Cache::Inbox inbox) -> Vector {
    Array core(cores[node].shape(), cores[node].entries().cwiseAbs());
    treeten::Index axis = 0;
    while (axis < std::ssize(tree.variables_at(node))) core = core.transformed(axis++, peaks);
    for (const Vector* message : inbox) {
      if (message != nullptr) core = core.transformed(axis, *message);
      ++axis;
    }
    return core.entries();
  };
  Cache cache(tree.graph(), [&](const treeten::Arc& arc, Cache::Inbox inbox, Vector& out) {
    out = bound_at(arc.from, inbox);
  });

  const double bound = bound_at(tree.root(), cache.inbox(tree.root()))[0];
  const treeten::Matrix points = random.uniform_matrix(10000, 8, -1, 1);
  const double seen = treeten::TreeFunction(space, cores)(points).cwiseAbs().maxCoeff();
  fmt::print("|f| <= {:.4g}; the largest value seen is {:.4g}\n", bound, seen);

  // After one leaf changes, only the three messages between it and the root are computed again.
  const treeten::Index before = cache.update_count();
  const treeten::Node leaf = tree.homes()[0];
  cores[leaf].entries() *= 2;
  cache.invalidate(leaf);
  const double doubled = bound_at(tree.root(), cache.inbox(tree.root()))[0];
  const treeten::Index updates = cache.update_count() - before;
  fmt::print("{} messages at first, {} after a change\n", before, updates);
  return seen <= bound && doubled == 2 * bound && updates == 3 ? 0 : 1;
} catch (const std::exception& error) {
  fmt::print(stderr, "{}\n", error.what());
  return 1;
}
