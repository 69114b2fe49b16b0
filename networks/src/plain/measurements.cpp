#include "treeten/measurements.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/error.hpp"

#include "layers.hpp"

namespace treeten {

TreeNetwork detail::unit_state(TreeNetwork u, Node centre) {
  detail::require(std::isfinite(u.normalize(centre)), "the network is zero, so it is no state");
  return u;
}

using detail::unit_state;

namespace {

/// Where the tensors are stored in another order, an entry's operator has strings on other sites.
ComplexMatrix density_by_entries(const TreeNetwork& u, const Names& sites) {
  std::vector<SiteProduct> units{{}};
  Shape shape;
  for (const std::string& name : sites) {
    const Index size = shape.emplace_back(u.sizes()[u.tree().variable(name)]);
    for (const SiteProduct& earlier : std::exchange(units, {})) {
      for (Index entry = 0; entry < size * size; ++entry) {
        const ComplexMatrix unit = ComplexVector::Unit(size * size, entry).reshaped(size, size);
        units.emplace_back(earlier).push_back({{name}, unit});
      }
    }
  }
  Legs legs;
  Legs columns;
  for (const Index size : shape)
    legs.insert(legs.end(), {columns.emplace_back(size).twin(), columns.back()});
  std::ranges::copy(twins(columns), std::back_inserter(columns));
  const Index size = detail::entry_count(shape);
  return Tensor::from_entries(legs, measure(u, plain_kinds(u.sizes()), units))
      .permuted(columns)
      .complex_entries()
      .reshaped(size, size);
}

}  // namespace

Complex matrix_element(const TreeNetwork& u, const NetworkOperator& h, const TreeNetwork& v) {
  const auto states = detail::matched(u, v);
  auto both = detail::matched(h, states.first);
  const TreeNetwork& bra = both.second;
  const TreeNetwork ket = states.second.reordered(bra.fermions()).on_sites(bra.sites());
  NetworkOperator& between = both.first;
  if (bra.is_block_sparse() && ket.is_block_sparse())
    between = between.with_charges(bra.sites()).value_or(between);
  const auto layers = [&](Node node) {
    std::vector<Tensor> all = between.factors(node, bra.sites());
    all.insert(all.end(), {ket.tensor(node), bra.tensor(node).bra()});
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
  if (u.fermions() && !std::ranges::is_sorted(u.fermions()->sites))
    return density_by_entries(u, sites);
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
