#include "regrafting.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "treeten/detail/tree_moves.hpp"
#include "treeten/support/interrupt.hpp"

namespace treeten::detail {
namespace {

constexpr int max_regrafting_passes = 12;
/// An exchange must shorten the description of its bond by this share.
constexpr double least_saving = 0.03;
/// Shares of the error: the precision of a description, and what a new bond may cut off.
constexpr double resolved_share = 0.3;
constexpr double cut_share = 0.1;
/// Detail below this share of the norm does not decide the tree.
constexpr double finest_detail = 1e-6;

bool has_link(const Tree& tree) {
  return tree.graph().degree(tree.root()) == 2 && tree.variables_at(tree.root()).empty();
}

class Regrafter {
 public:
  /// The network has norm one, and its root as its centre.
  Regrafter(const TreeNetwork& u, double error, Index max_rank)
      : tree_(u.tree()),
        sites_(u.sites()),
        bonds_(u.bonds()),
        tensors_(u.tensors()),
        error_(std::max(error, finest_detail)),
        max_rank_(max_rank) {}

  /// Offers each bond its exchanges, depth first. Returns whether any was made. The tree changes on
  /// the way, so the tour cannot be laid down beforehand.
  bool pass() {
    bool changed = false;
    std::vector<bool> offered(tree_.graph().edge_count(), false);
    std::vector<Arc> path;
    for (Node centre = tree_.root();;) {
      const auto arcs = tree_.graph().arcs_from(centre);
      const auto next = std::ranges::find_if(arcs, [&](Arc arc) { return !offered[arc.edge]; });
      if (next == arcs.end() && path.empty()) return changed;
      const Arc step = next != arcs.end() ? *next : path.back().reversed();
      if (next != arcs.end()) {
        offered[step.edge] = true;
        changed = improve(step) || changed;
        path.push_back(step);
      } else {
        path.pop_back();
      }
      const auto [q, r, bond] = qr(tensors_[step.from], beside(tree_, step));
      place(step, q, r * tensors_[step.to], bond);
      centre = step.to;
    }
  }

  TreeNetwork network() const { return {tree_, sites_, tensors_}; }

 private:
  /// The other legs at the arc's start.
  Legs beside(const Tree& tree, const Arc& arc) const {
    return without(legs_at(tree, arc.from, sites_, bonds_), {bonds_[arc.edge]});
  }

  void place(const Arc& arc, Tensor from, Tensor to, const Leg& bond) {
    tensors_[arc.from] = std::move(from);
    tensors_[arc.to] = std::move(to);
    bonds_[arc.edge] = bond;
  }

  /// Each direction of the bond costs its parameters times the digits that they need.
  double description_length(const Split& parts) const {
    const double precision = resolved_share * error_;
    const double digits = (parts.values / precision).array().square().log1p().sum() +
                          std::pow(parts.error / precision, 2);
    return digits * static_cast<double>(parts.u.size() + parts.rest.size()) /
           static_cast<double>(parts.bond.size());
  }

  /// The centre is at bond.from, before and after.
  bool improve(const Arc& bond) {
    if (tree_.graph().degree(bond.to) == 1) return false;
    check_for_interrupt();
    const Tensor pair = tensors_[bond.from] * tensors_[bond.to];
    const auto cut_as = [&](const Tree& tree, Index max_rank) {
      return split(pair, beside(tree, bond.reversed()), {cut_share * error_, max_rank});
    };
    const Index any_rank = TruncationOptions().max_rank;
    double shortest = (1 - least_saving) * description_length(cut_as(tree_, any_rank));
    std::optional<Tree> best;
    for (const Exchange& exchange : local_exchanges(tree_)) {
      if (exchange.first.from != bond.from || exchange.second.from != bond.to) continue;
      const Tree other = exchanged(tree_, exchange);
      const double length = description_length(cut_as(other, any_rank));
      if (length >= shortest) continue;
      shortest = length;
      best = other;
    }
    if (!best) return false;
    tree_ = *best;
    Split parts = cut_as(tree_, max_rank_);
    place(bond, std::move(parts.rest), std::move(parts.u), parts.bond);
    return true;
  }

  Tree tree_;
  Legs sites_;
  Legs bonds_;
  std::vector<Tensor> tensors_;
  double error_;
  Index max_rank_;
};

}  // namespace

Tree without_link(const Tree& tree) {
  if (!has_link(tree)) return tree;
  const auto renumbered = [&](Node node) { return node > tree.root() ? node - 1 : node; };
  const Arc first = tree.graph().arcs_from(tree.root())[0];
  const Arc second = tree.graph().arcs_from(tree.root())[1];
  std::vector<Graph::Ends> edges = tree.graph().edges();
  edges[first.edge] = {first.to, second.to};
  edges.erase(edges.begin() + second.edge);
  for (auto& [from, to] : edges) std::tie(from, to) = std::pair(renumbered(from), renumbered(to));
  std::vector<Node> homes = tree.homes();
  for (Node& home : homes) home = renumbered(home);
  const Node root = tree.graph().degree(first.to) > 1 ? first.to : second.to;
  return {Graph(tree.node_count() - 1, std::move(edges)), tree.names(), std::move(homes),
          renumbered(root)};
}

TreeFunction with_link(const TreeFunction& f, const Tree& tree) {
  if (!has_link(tree)) return f;
  const Arc first = tree.graph().arcs_from(tree.root())[0];
  const Arc second = tree.graph().arcs_from(tree.root())[1];
  const Leg near = f.network().bonds()[first.edge];
  const Leg far(near.size());
  std::vector<Tensor> cores = f.network().tensors();
  cores.insert(cores.begin() + tree.root(),
               Tensor({near, far}, Array({near.size(), near.size()},
                                         Matrix::Identity(near.size(), near.size()).reshaped())));
  cores[second.to] = cores[second.to].relabelled({near}, {far});
  return TreeFunction::from_network({tree, f.network().sites(), cores}, f.space().bases());
}

std::optional<TreeNetwork> regrafted(TreeNetwork u, double error, Index max_rank) {
  const double logarithm = u.normalize(u.tree().root());
  if (!std::isfinite(logarithm)) return std::nullopt;
  Regrafter regrafter(u, std::exp(std::log(error) - logarithm), max_rank);
  int passes = 0;
  while (passes < max_regrafting_passes && regrafter.pass()) ++passes;
  if (passes == 0) return std::nullopt;
  TreeNetwork result = regrafter.network();
  result.scale_by_exp(logarithm);
  return result;
}

}  // namespace treeten::detail
