#include "treeten/measurements.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/error.hpp"

#include "layers.hpp"

namespace treeten {
namespace {

TreeNetwork unit_state(TreeNetwork u, Node centre) {
  detail::require(std::isfinite(u.normalize(centre)), "the network is zero, so it is no state");
  return u;
}

}  // namespace

Complex matrix_element(const TreeNetwork& u, const NetworkOperator& h, const TreeNetwork& v) {
  const NetworkOperator between = detail::aligned(h, u.tree(), u.sizes());
  const TreeNetwork ket = detail::aligned(v, u.tree(), u.sizes()).on_sites(u.sites());
  const auto layers = [&](Node node) {
    std::vector<Tensor> all = between.factors(node, u.sites());
    all.insert(all.end(), {ket.tensor(node), u.tensor(node).bra()});
    return all;
  };
  return detail::contract_layers(u.tree(), u.tree().root(), layers).value();
}

Complex expectation(const NetworkOperator& h, const TreeNetwork& u) {
  const TreeNetwork state = unit_state(u, u.centre().value_or(u.tree().root()));
  return matrix_element(state, h, state);
}

ComplexMatrix reduced_density(const TreeNetwork& u, const Names& sites) {
  const Tree& tree = u.tree();
  Legs open;
  for (const std::string& name : sites) {
    detail::require(std::ranges::count(sites, name) == 1, "'{}' is listed twice", name);
    open.push_back(u.sites()[tree.variable(name)]);
  }
  const Node top = sites.empty() ? tree.root() : tree.homes()[tree.variable(sites.front())];
  const TreeNetwork state = unit_state(u, top);
  const Legs traced = without(u.sites(), open);
  const Legs traced_twins = twins(traced);
  const Tensor whole = detail::contract_layers(tree, top, [&](Node node) {
                         const Tensor ket = state.tensor(node);
                         return std::vector{ket, ket.bra().relabelled(traced_twins, traced)};
                       }).tensor;
  Legs order = twins(open);
  order.insert(order.end(), open.begin(), open.end());
  const Index size = detail::entry_count(sizes_of(open));
  const ComplexMatrix density = whole.permuted(order).complex_entries().reshaped(size, size);
  return density / density.trace().real();
}

Vector entropies(const TreeNetwork& u) {
  const std::vector<Vector> spectra = unit_state(u, u.tree().root()).singular_values();
  Vector all = Vector::Zero(std::ssize(spectra));
  for (Index bond = 0; bond < all.size(); ++bond) {
    for (const double value : spectra[bond])
      all[bond] -= value > 0 ? 2 * value * value * std::log(value) : 0;
  }
  return all;
}

}  // namespace treeten
