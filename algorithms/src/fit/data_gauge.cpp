#include "data_gauge.hpp"

#include <cmath>

#include "treeten/detail/gauge.hpp"
#include "treeten/support/linalg.hpp"

#include "../data_grams.hpp"

namespace treeten::detail {
namespace {

TreeFunction in_bases(const TreeNetwork& f, const std::vector<Basis>& bases,
                      const std::vector<Matrix>& maps) {
  std::vector<Array> cores = f.real_parts();
  transform_variables(f.tree(), cores, maps);
  return {FunctionSpace(f.tree(), bases), std::move(cores)};
}

}  // namespace

DataGauge::DataGauge(const FunctionSpace& space, const DistributedRows& points)
    : originals_(space.bases()) {
  for (const Matrix& gram : marginal_grams(space, points)) {
    const Matrix whitener = ordered_whitener(gram);
    stand_ins_.push_back(legendre(gram.rows() - 1));
    inward_.emplace_back(gram * whitener);
    outward_.emplace_back(whitener.transpose());
  }
}

TreeFunction DataGauge::enter(const TreeFunction& f) const {
  return in_bases(f.network(), stand_ins_, inward_);
}

TreeFunction DataGauge::leave(const TreeNetwork& coefficients) const {
  return in_bases(coefficients, originals_, outward_);
}

std::vector<Vector> basis_energies(const TreeFunction& f) {
  const Tree& tree = f.tree();
  TreeNetwork u = f.network();
  const double scale = std::exp(2 * u.normalize(tree.root()));
  std::vector<Vector> energies(tree.variable_count());
  const auto measure = [&](Node centre, Edge /*arrival*/) {
    for (const Index variable : tree.variables_at(centre)) {
      const Matrix columns = u.real_parts()[centre].unfold(tree.axis_of(variable));
      energies[variable] = scale * columns.colwise().squaredNorm().transpose();
    }
  };
  walk(tree, tree.root(), {measure, [&](const Arc& arc, bool) { u.move_centre(arc.to); }});
  return energies;
}

TreeFunction with_ranks(const TreeFunction& f, const std::vector<Index>& ranks) {
  TreeNetwork u = f.network();
  u.truncate_bonds([&](const Arc& arc) { return TruncationOptions{0, ranks[arc.edge]}; });
  return TreeFunction::from_network(std::move(u), f.space().bases());
}

TreeFunction with_inner_bonds_cut(const TreeFunction& f, double error) {
  TreeNetwork u = f.network();
  u.move_centre(f.tree().root());
  const double share = error > 0 ? error / u.norm() : 0;
  u.truncate_bonds([&](const Arc& arc) {
    return TruncationOptions{f.tree().graph().degree(arc.to) == 1 ? 0 : share};
  });
  return TreeFunction::from_network(std::move(u), f.space().bases());
}

}  // namespace treeten::detail
