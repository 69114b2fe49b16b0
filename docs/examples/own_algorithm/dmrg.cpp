// Two-site DMRG on a tree of your own, from tensors, a message cache and a local solver. It finds
// the ground state of an Ising ring, and compares it with the dense matrix.

#include "treeten/local_solvers.hpp"
#include "treeten/message_cache.hpp"
#include "treeten/network_operator.hpp"
#include "treeten/support/linalg.hpp"

using namespace treeten;

namespace {

NetworkOperator ising_ring(const Tree& tree) {
  const Eigen::Matrix2cd x{{0, 1}, {1, 0}};
  const Eigen::Matrix2cd z{{1, 0}, {0, -1}};
  const Names& sites = tree.names();
  std::vector<LocalTerm> terms;
  for (std::size_t i = 0; i < sites.size(); ++i) {
    terms.push_back({-1, {{sites[i], z}, {sites[(i + 1) % sites.size()], z}}});
    terms.push_back({-1.5, {{sites[i], x}}});
  }
  return {tree, Shape(sites.size(), 2), terms};
}

double dmrg(const NetworkOperator& h, TreeNetwork& state) {
  const Tree& tree = state.tree();
  // The message on an arc is the energy of all that lies behind it. The bra has the twins of the
  // ket's legs, so the three layers meet where they should.
  //
  //      .--( ket )--
  //      |     |
  //   inbox--( h )--
  //      |     |
  //      '--( bra )--
  MessageCache<std::optional<Tensor>> environments(
      tree.graph(), [&](const Arc& arc, auto inbox, std::optional<Tensor>& out) {
        Tensor sum = state.tensor(arc.from);
        for (const auto* message : inbox) {
          if (message != nullptr) sum = sum * message->value();
        }
        out = sum * h.tensor(arc.from, state.sites()) * state.tensor(arc.from).bra();
      });

  // The operator on the two tensors of a bond, with all others fixed.
  const auto apply = [&](const Arc& bond, const Tensor& pair) {
    Tensor image = pair;
    for (const Node node : {bond.from, bond.to}) {
      for (const Arc& arc : tree.graph().arcs_from(node)) {
        if (arc.edge != bond.edge) image = image * environments.get(arc.reversed()).value();
      }
      image = image * h.tensor(node, state.sites());
    }
    return image.permuted(twins(pair.legs())).reshaped(pair.legs());
  };

  double energy = 0;
  const auto improve = [&](const Arc& bond, bool /*is_outward*/) {
    const Legs near = without(state.legs(bond.from), {state.bonds()[bond.edge]});
    const LocalEigenpair best =
        lowest_eigenpair([&](const Tensor& pair) { return apply(bond, pair); },
                         state.tensor(bond.from) * state.tensor(bond.to), {.reduction = 0.01});
    // The rest goes across, and so does the centre.
    const Split parts = split(best.vector, near, {.tolerance = 1e-8, .max_rank = 16});
    state.replace(bond, parts.u, parts.rest);
    environments.invalidate(bond.from);
    environments.invalidate(bond.to);
    energy = best.value;
  };
  state.move_centre(tree.root());
  for (int sweep = 0; sweep < 4; ++sweep) walk(tree, tree.root(), {.cross = improve});
  return energy;
}

}  // namespace

int main() try {
  const Tree tree = Tree::parse("((x1,x2)x3,(x4,x5),(x6,x7))x8");
  const NetworkOperator h = ising_ring(tree);
  RandomStream random;
  TreeNetwork state = TreeNetwork::random(tree, h.sizes(), 2, random);

  const double energy = dmrg(h, state);
  const double exact = spectrum(Matrix(h.dense().real())).values[0];
  fmt::print("DMRG {:.12f} at rank {}, dense {:.12f}\n", energy, state.max_rank(), exact);
  return std::abs(energy - exact) < 1e-9 ? 0 : 1;
} catch (const Error& error) {
  fmt::print(stderr, "{}\n", error.what());
  return 1;
}
