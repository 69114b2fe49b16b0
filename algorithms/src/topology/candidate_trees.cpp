#include "candidate_trees.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/detail/operator_classes.hpp"
#include "treeten/detail/regrowth.hpp"
#include "treeten/error.hpp"
#include "treeten/support/interrupt.hpp"
#include "treeten/tree_learning.hpp"

#include "regrafting.hpp"

namespace treeten {
namespace {

/// Correlations are measured among this many leading states of each site.
constexpr Index probed_states = 3;
/// A conversion is given up when a tensor on the way has this many entries, and more than the
/// whole network several times over.
constexpr Index cheap_entries = Index{1} << 21;
constexpr Index most_growth = 8;

/// The reduced density matrices of all sites and pairs of a network of norm one, each site seen
/// through a probe. A probe has the site and then a leg of its own.
class PairDensities {
 public:
  /// Gets two sites, the first of them lower, and their density on the probes' legs and their
  /// twins.
  using Use = std::function<void(Index, Index, const Tensor&)>;

  PairDensities(TreeNetwork u, std::vector<Tensor> probes)
      : u_(std::move(u)), probes_(std::move(probes)) {}

  Tensor single(Index site) {
    u_.move_centre(u_.tree().homes()[site]);
    const Tensor ket = u_.tensor(u_.tree().homes()[site]) * probes_[site];
    return ket * mirrored(ket, {own_leg(site)});
  }

  void for_pairs(const Use& use) {
    const Tree& tree = u_.tree();
    for (Index first = 0; first < tree.variable_count(); ++first) {
      check_for_interrupt();
      const Node home = tree.homes()[first];
      u_.move_centre(home);
      // All else is orthonormal towards here, so one message goes outwards on each bond.
      std::vector<std::optional<Tensor>> messages(tree.node_count());
      const auto visit = [&](Node node, Edge arrival) {
        const Tensor own = node == home ? u_.tensor(node) * probes_[first] : u_.tensor(node);
        const Tensor ket = node == home ? own : std::exchange(messages[node], {}).value() * own;
        const Leg back = node == home ? own_leg(first) : u_.bonds()[arrival];
        for (const Index second : tree.variables_at(node)) {
          if (second <= first) continue;
          use(first, second,
              ket * probes_[second] * mirrored(own * probes_[second], {back, own_leg(second)}));
        }
        for (const Arc& arc : tree.graph().arcs_from(node)) {
          if (arc.edge != arrival)
            messages[arc.to] = ket * mirrored(own, {back, u_.bonds()[arc.edge]});
        }
      };
      walk(tree, home, {.visit = visit});
    }
  }

 private:
  const Leg& own_leg(Index site) const { return probes_[site].legs().back(); }
  static Tensor mirrored(const Tensor& ket, const Legs& open) {
    return ket.conjugate().relabelled(open, twins(open));
  }

  TreeNetwork u_;
  std::vector<Tensor> probes_;
};

/// `strength` gets the densities of two sites and of their pair.
Matrix pair_strengths(
    const TreeNetwork& u, std::vector<Tensor> probes,
    const std::function<double(const Tensor&, const Tensor&, const Tensor&)>& strength) {
  const Index count = u.tree().variable_count();
  PairDensities densities(u, std::move(probes));
  std::vector<Tensor> singles;
  singles.reserve(count);
  for (Index site = 0; site < count; ++site) singles.push_back(densities.single(site));
  Matrix affinity = Matrix::Zero(count, count);
  densities.for_pairs([&](Index i, Index j, const Tensor& pair) {
    affinity(i, j) = affinity(j, i) = strength(singles[i], singles[j], pair);
  });
  return affinity;
}

}  // namespace

Matrix detail::coupling_strengths(const NetworkOperator& h) {
  TreeNetwork entries =
      (h.as_stored() - NetworkOperator(h.tree(), h.sizes(), {{h.mean(), {}}})).pieces();
  entries.truncate();
  entries.normalize(h.tree().root());
  // A site is idle in a term that has the identity there, or only a fermion's string.
  std::vector<Tensor> idle;
  for (const SiteKind& kind : h.kinds()) {
    const Index size = kind.size();
    Array matrices({size * size, 2});
    for (Index i = 0; i < size; ++i)
      matrices.at({i * size + i, kind.odd().empty() ? 0 : kind.odd()[i]}) = 1;
    const Leg& site = entries.sites()[idle.size()];
    idle.push_back(split(Tensor({site, Leg(2)}, std::move(matrices)), {site}).u);
  }
  const auto trace = [](const Tensor& density) {
    Network traced;
    Legs rows;
    for (const Leg& leg : density.legs()) {
      if (std::ranges::count(rows, leg.twin()) == 0) rows.push_back(leg);
    }
    traced.add(density.relabelled(twins(rows), rows));
    return contract(traced).complex_scalar().real();
  };
  return pair_strengths(
      entries, std::move(idle), [&](const Tensor& a, const Tensor& b, const Tensor& both) {
        return std::sqrt(std::max(0.0, 1 - trace(a) - trace(b) + trace(both) - 1e-13));
      });
}

Tree detail::correlation_tree(const TreeNetwork& u) {
  TreeNetwork state = u.without_charges();
  state.normalize(u.tree().root());
  std::vector<Tensor> probes;
  for (const Leg& site : u.sites()) {
    const Node home = u.tree().homes()[probes.size()];
    state.move_centre(home);
    probes.push_back(split(state.tensor(home), {site}, {.max_rank = probed_states}).u.conjugate());
  }
  const Matrix correlations = pair_strengths(
      state, std::move(probes), [](const Tensor& a, const Tensor& b, const Tensor& both) {
        return std::pow((both - a * b).norm(), 2);
      });
  return without_link(cluster_variables(u.tree().names(), correlations));
}

std::optional<TreeNetwork> detail::converted_if_cheap(const TreeNetwork& u, const Tree& tree,
                                                      double tolerance) {
  struct TooDear : std::exception {};
  const Index most = std::max(cheap_entries, most_growth * u.parameter_count());
  const auto moves = static_cast<double>(tree.node_count() * u.tree().node_count());
  try {
    TreeNetwork moved = regrown(u, tree, [&](const Tensor& tensor, const Legs& legs) {
      if (tensor.size() > most) throw TooDear();
      return split(tensor, legs, {std::max(1e-14, tolerance / (4 * std::sqrt(moves)))});
    });
    moved.truncate({tolerance / 2});
    return moved;
  } catch (const TooDear&) {
    return std::nullopt;
  }
}

std::optional<NetworkOperator> detail::converted_if_cheap(const NetworkOperator& h,
                                                          const Tree& tree) {
  if (h.has_terms() || h.fermions()) return h.converted(tree);
  std::vector<TreeNetwork> classes = operator_classes(h.pieces());
  for (TreeNetwork& each : classes) {
    auto moved = converted_if_cheap(each, tree, TruncationOptions().tolerance);
    if (!moved) return std::nullopt;
    each = std::move(*moved);
  }
  return NetworkOperator(sum_of(classes)).with_kinds(h.kinds());
}

TreeNetwork on_better_tree(const TreeNetwork& u, double tolerance,
                           const ProgressCallback& progress) {
  if (u.fermions()) {
    // The exchanges know nothing of fermions' signs, so they only choose the tree.
    const TreeNetwork moved =
        u.converted(on_better_tree(u.stored_in({}), tolerance, progress).tree(), {tolerance});
    return moved.parameter_count() < u.parameter_count() ? moved : u;
  }
  TreeNetwork best = u;
  best.truncate({tolerance / 3});
  if (u.tree().variable_count() < 3 || !std::isfinite(best.log_norm())) return best;
  const double logarithm = best.normalize(u.tree().root());
  const TreeNetwork unit = best;
  const auto offer = [&](const TreeNetwork& other) {
    if (other.parameter_count() < best.parameter_count()) best = other;
  };
  detail::report(progress, 0, "measuring correlations");
  double done = 0;
  for (const Tree& tree : {detail::without_link(u.tree()), detail::correlation_tree(unit)}) {
    detail::report(progress, done += 0.3, "exchanging branches");
    const auto moved = detail::converted_if_cheap(unit, tree, tolerance / 3);
    if (!moved) continue;
    offer(*moved);
    // The exchanges cut as they go, so they only choose the tree.
    const auto regrafted = detail::regrafted(*moved, tolerance, TruncationOptions().max_rank);
    if (!regrafted) continue;
    if (const auto exact = detail::converted_if_cheap(*moved, regrafted->tree(), tolerance / 3))
      offer(*exact);
  }
  detail::report(progress, 1, "done");
  best.scale_by_exp(logarithm);
  return best;
}

}  // namespace treeten
