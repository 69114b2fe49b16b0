#include "treeten/conversion.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/ranges.h>

#include "treeten/detail/linalg.hpp"
#include "treeten/error.hpp"

#include "leg_mover.hpp"
#include "truncation.hpp"

namespace treeten {
namespace {

/// The share of the tolerance that moving legs may use. The final truncation gets what is left.
constexpr double moving_share = 0.2;
/// Singular values below this share of the norm are rounding error.
constexpr double svd_rounding = 2e-15;

/// Splits the cores of the new space off f, from the leaves to the root. Variable i of the new
/// space is variable sources[i] of f.
TreeFunction regrown(const TreeFunction& f, const FunctionSpace& space,
                     const std::vector<Index>& sources,
                     const detail::LegMover::RankRule& choose_rank) {
  std::vector<Array> cores = f.cores();
  detail::OrthonormalFrame(f.space()).enter(f.tree(), cores);
  const Index exponent = detail::orthogonalize_cores(f.tree(), cores, f.tree().root());

  const Tree& tree = space.tree();
  const Index first_bond = tree.variable_count();
  detail::LegMover mover(f.tree(), std::move(cores), first_bond + tree.graph().edge_count(),
                         choose_rank);
  const auto legs_at = [&](Node node) {
    std::vector<Index> legs;
    for (const Index variable : tree.variables_at(node)) legs.push_back(sources[variable]);
    for (const Arc& arc : tree.graph().arcs_from(node)) legs.push_back(first_bond + arc.edge);
    return legs;
  };
  std::vector<Array> grown(tree.node_count());
  const std::vector<Arc> descent = tree.graph().descent(tree.root());
  for (auto down = descent.rbegin(); down != descent.rend(); ++down) {
    std::vector<Index> legs = legs_at(down->to);
    const Index axis = tree.axis_of(down->reversed());
    legs.erase(legs.begin() + axis);
    std::vector<Index> axes(legs.size());
    std::iota(axes.begin(), axes.end(), 0);
    axes.insert(axes.begin() + axis, std::ssize(legs));
    grown[down->to] = mover.split_off(legs, first_bond + down->edge).permuted(axes);
  }
  grown[tree.root()] = mover.remainder(legs_at(tree.root()));
  detail::OrthonormalFrame(space).leave(tree, grown);
  detail::spread_exponent(grown, exponent);
  return {space, std::move(grown)};
}

}  // namespace

TreeFunction convert(const TreeFunction& f, const Tree& tree, const TruncationOptions& options) {
  detail::require_valid(options);
  for (const std::string& name : f.tree().names()) {
    detail::require(tree.find(name).has_value(), "the new tree lacks the variable '{}'", name);
  }
  std::vector<Index> sources;
  for (const std::string& name : tree.names()) sources.push_back(f.tree().variable(name));

  // The number of moves is not known beforehand, so each may use a share of what remains.
  const double budget = moving_share * options.tolerance;
  const auto nodes = static_cast<double>(tree.node_count() + f.tree().node_count());
  double spent = 0;
  const TreeFunction moved =
      regrown(f, {tree, f.space().with_only(sources).bases()}, sources, [&](const Vector& values) {
        const Vector shares = values.normalized();
        const Index rank =
            std::min(detail::rank_for_error(shares, std::max(0.0, budget - spent) / nodes),
                     std::max<Index>(1, (shares.array() > svd_rounding).count()));
        spent += shares.tail(shares.size() - rank).norm();
        return rank;
      });
  return truncate(
      moved, {std::max(options.tolerance - spent, options.tolerance - budget), options.max_rank});
}

TreeFunction from_coefficients(const FunctionSpace& space, const Array& coefficients,
                               const TruncationOptions& options) {
  detail::require_valid(options);
  const Index count = space.variable_count();
  const FunctionSpace dense(Tree(Graph(1, {}), space.tree().names(), std::vector<Node>(count, 0)),
                            space.bases());
  const Shape expected = dense.core_shape(0, {});
  detail::require(coefficients.shape() == expected,
                  "the coefficients have the shape {}, but the bases have the sizes {}",
                  coefficients.shape(), expected);
  detail::require(coefficients.entries().allFinite(), "the coefficients hold NaN or infinity");

  std::vector<Index> sources(count);
  std::iota(sources.begin(), sources.end(), 0);
  // There is one SVD per bond, and their errors are orthogonal.
  const double share =
      options.tolerance / std::sqrt(std::max<Index>(1, space.tree().graph().edge_count()));
  return regrown({dense, {coefficients}}, space, sources, [&](const Vector& values) {
    return std::min(options.max_rank, detail::rank_for_error(values, share * values.norm()));
  });
}

}  // namespace treeten
