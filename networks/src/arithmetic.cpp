#include <cmath>

#include "treeten/algebra.hpp"
#include "treeten/detail/contract_variables.hpp"
#include "treeten/error.hpp"

#include "overlaps.hpp"

namespace treeten {
namespace {

void require_same_space(const TreeFunction& f, const TreeFunction& g) {
  detail::require_same_tree(f.tree(), g.tree());
  for (Index variable = 0; variable < f.tree().variable_count(); ++variable) {
    detail::require(f.space().basis(variable) == g.space().basis(variable),
                    "the functions have different bases for '{}'", f.tree().names()[variable]);
  }
}

}  // namespace

TreeFunction operator+(const TreeFunction& f, const TreeFunction& g) {
  require_same_space(f, g);
  const Tree& tree = f.tree();
  std::vector<Array> cores;
  for (Node node = 0; node < tree.node_count(); ++node) {
    // The two cores become the diagonal blocks along every bond.
    Array first = f.cores()[node];
    Array second = g.cores()[node];
    for (const Arc& arc : tree.graph().arcs_from(node)) {
      const Index axis = tree.axis_of(arc);
      const Index rank = first.extent(axis) + second.extent(axis);
      const Matrix identity = Matrix::Identity(rank, rank);
      first = first.transformed(axis, identity.topRows(first.extent(axis)));
      second = second.transformed(axis, identity.bottomRows(second.extent(axis)));
    }
    first.entries() += second.entries();
    cores.push_back(std::move(first));
  }
  return {f.space(), std::move(cores)};
}

TreeFunction operator-(const TreeFunction& f, const TreeFunction& g) { return f + -1.0 * g; }

TreeFunction operator*(double factor, const TreeFunction& f) {
  std::vector<Array> cores = f.cores();
  cores[f.tree().root()].entries() *= factor;
  return {f.space(), std::move(cores)};
}

double inner(const TreeFunction& f, const TreeFunction& g) {
  require_same_space(f, g);
  return detail::Overlaps(f, g, detail::grams_of(f.space())).total();
}

double mean(const TreeFunction& f) {
  const auto [integral, exponent] = detail::contract_variables(f, detail::means_of(f.space()));
  return std::scalbln(integral.cores().front().entries()[0], exponent);
}

}  // namespace treeten
