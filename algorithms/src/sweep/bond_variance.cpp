#include "bond_variance.hpp"

#include <cmath>

#include "treeten/sweep.hpp"
#include "treeten/tree_builder.hpp"

#include "random_columns.hpp"

namespace treeten::detail {
namespace {

constexpr Index variance_samples = 16;
/// Sectors are sampled apart, and their errors are independent.
constexpr Index sector_variance_samples = 3;

/// The operator at the centre, without the environment on one bond, applied to a tensor.
Network applied_beside(const LocalOperator& map, const Leg& bond, const Tensor& tensor) {
  Network parts;
  for (Node part = 0; part < map.parts().node_count(); ++part) {
    if (!map.parts().tensor(part).has(bond)) parts.add(map.parts().tensor(part));
  }
  parts.add(tensor);
  return parts;
}

/// A bare link between two nodes has nothing outside its basis, and would hide their bond.
Tree without_bare_links(const Tree& tree) {
  TreeBuilder builder(tree);
  for (Node node = 0; node < tree.node_count(); ++node) {
    if (tree.graph().degree(node) == 2 && tree.variables_at(node).empty())
      builder.merge_nodes(builder.neighbours(node).front(), node);
  }
  return builder.build();
}

}  // namespace

double bond_variance(const NetworkOperator& h, const TreeNetwork& u, RandomStream random) {
  if (const Tree plain = without_bare_links(u.tree()); plain.node_count() < u.tree().node_count())
    return bond_variance(h.converted(plain), u.converted(plain), random);
  TreeNetwork state = u;
  state.move_centre(u.tree().root());
  Sweep sweep(state);
  const auto local_operator = sweep.track(h);
  const BondRule exact{{0}, 0, 0};
  const Index samples = u.is_block_sparse() ? sector_variance_samples : variance_samples;
  double variance = 0;
  const auto cross = [&](const Arc& arc, bool is_outward) {
    if (!is_outward) {
      sweep.cross(arc, exact);
      return;
    }
    const Tensor far_basis = sweep.tensor(arc.to);
    const Leg bond = shared_legs(sweep.centre(), far_basis).front();
    Network near = applied_beside(local_operator(), bond, sweep.centre());
    sweep.cross(arc, exact);
    const Tensor& near_basis = sweep.tensor(arc.from);
    Network far = applied_beside(local_operator(), shared_legs(sweep.centre(), near_basis).front(),
                                 far_basis);

    // Sampled as the bra's own columns are, so that it can be projected with it.
    const Tensor bra = far_basis.bra();
    Network basis;
    basis.add(bra.conjugate());
    const Tensor noise = *random_columns(basis, without(bra.legs(), {bond.twin()}), samples, random,
                                         [&](ChargeCounts offered) {
                                           for (auto& [charge, count] : offered)
                                             count = static_cast<double>(samples);
                                           return offered;
                                         });
    far.add(noise - bra * (bra.conjugate() * noise));
    near.add(contract(far));
    const Tensor drawn = contract(near);
    const Tensor dual = near_basis.bra();
    variance += std::pow((drawn - dual.conjugate() * (dual * drawn)).norm(), 2);
  };
  walk(u.tree(), u.tree().root(), {.cross = cross});
  return variance / static_cast<double>(samples);
}

}  // namespace treeten::detail
