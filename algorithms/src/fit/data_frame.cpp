#include "data_frame.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "treeten/detail/gauge.hpp"
#include "treeten/detail/linalg.hpp"

#include "../marginals.hpp"

namespace treeten::detail {
namespace {

TreeFunction in_bases(const TreeFunction& f, const std::vector<Basis>& bases,
                      const std::vector<Matrix>& maps) {
  std::vector<Array> cores = f.cores();
  transform_variables(f.tree(), cores, maps);
  return {FunctionSpace(f.tree(), bases), std::move(cores)};
}

/// Each bond, from the root down, keeps as many singular values as `keep` says.
TreeFunction with_bonds_cut(const TreeFunction& f,
                            const std::function<Index(const Arc&, const Vector&)>& keep) {
  const Tree& tree = f.tree();
  std::vector<Array> cores = f.cores();
  const Index exponent = orthogonalize_cores(tree, cores, tree.root());
  std::vector<bool> cut(tree.graph().edge_count(), false);
  for (const Arc& arc : tree.graph().tour(tree.root())) {
    if (!cut[arc.edge]) {
      const Svd factors = svd(cores[arc.from].unfold(tree.axis_of(arc)));
      const Matrix kept =
          factors.v.leftCols(keep(arc, std::scalbln(1.0, exponent) * factors.values));
      for (const Arc& end : {arc, arc.reversed()})
        cores[end.from] = cores[end.from].transformed(tree.axis_of(end), kept);
    }
    cut[arc.edge] = true;
    move_centre(tree, cores, arc);
  }
  spread_exponent(cores, exponent);
  return {f.space(), std::move(cores)};
}

}  // namespace

DataFrame::DataFrame(const FunctionSpace& space, const MatrixView& points)
    : originals_(space.bases()) {
  for (const Matrix& gram : marginal_grams(space, points)) {
    const Matrix whitener = ordered_whitener(gram);
    stand_ins_.push_back(legendre(gram.rows() - 1));
    inward_.emplace_back(gram * whitener);
    outward_.emplace_back(whitener.transpose());
  }
}

TreeFunction DataFrame::enter(const TreeFunction& f) const {
  return in_bases(f, stand_ins_, inward_);
}

TreeFunction DataFrame::leave(const TreeFunction& f) const {
  return in_bases(f, originals_, outward_);
}

std::vector<Vector> basis_energies(const TreeFunction& f) {
  const Tree& tree = f.tree();
  std::vector<Array> cores = f.cores();
  const double scale = std::scalbln(1.0, 2 * orthogonalize_cores(tree, cores, tree.root()));
  std::vector<Vector> energies(tree.variable_count());
  const auto measure = [&](Node centre) {
    for (const Index variable : tree.variables_at(centre)) {
      energies[variable] =
          scale * cores[centre].unfold(tree.axis_of(variable)).colwise().squaredNorm().transpose();
    }
  };
  measure(tree.root());
  for (const Arc& arc : tree.graph().tour(tree.root())) {
    move_centre(tree, cores, arc);
    measure(arc.to);
  }
  return energies;
}

TreeFunction with_ranks(const TreeFunction& f, const std::vector<Index>& ranks) {
  return with_bonds_cut(f, [&](const Arc& arc, const Vector& values) {
    return std::min(ranks[arc.edge], values.size());
  });
}

TreeFunction with_inner_bonds_cut(const TreeFunction& f, double error) {
  return with_bonds_cut(f, [&](const Arc& arc, const Vector& values) {
    return f.tree().graph().degree(arc.to) == 1 ? values.size() : rank_for_error(values, error);
  });
}

}  // namespace treeten::detail
