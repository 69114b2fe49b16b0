#include "treeten/detail/regrowth.hpp"

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "treeten/error.hpp"
#include "treeten/support/interrupt.hpp"

#include "../sites/reordering.hpp"

namespace treeten {
namespace {

/// The share of the tolerance that moving legs may use. The final truncation gets what is left.
constexpr double moving_share = 0.2;

/// A tree network that is taken apart tensor by tensor. Its open legs move from node to node until
/// those that belong together meet, and are then split off. All tensors stay orthonormal towards
/// one centre.
class LegMover {
 public:
  /// The network's centre must be its root.
  LegMover(const TreeNetwork& u, const detail::Splitter& splitter)
      : splitter_(splitter),
        tensors_(u.tensors()),
        neighbours_(tensors_.size()),
        centre_(u.tree().root()) {
    for (Node node = 0; node < u.tree().node_count(); ++node) {
      for (const Arc& arc : u.tree().graph().arcs_from(node)) neighbours_[node].push_back(arc.to);
      for (const Index variable : u.tree().variables_at(node))
        homes_[u.sites()[variable].id()] = node;
    }
  }

  /// Removes an orthonormal tensor with these open legs and a last one, which becomes open.
  Tensor split_off(const Legs& legs) {
    gather(legs);
    Split parts = splitter_(tensors_[centre_], legs);
    tensors_[centre_] = std::move(parts.rest);
    homes_[parts.bond.id()] = centre_;
    return std::move(parts.u);
  }

  /// All that is left, which must have just these open legs.
  Tensor remainder(const Legs& legs) {
    gather(legs);
    // The branches that are still attached have no open legs.
    while (!neighbours_[centre_].empty()) merge(neighbours_[centre_].front(), centre_);
    return tensors_[centre_];
  }

 private:
  Node home(const Leg& leg) const { return homes_.at(leg.id()); }

  /// The nodes after the centre on the way to a goal.
  std::vector<Node> path_to(Node goal) const {
    std::unordered_map<Node, Node> onward{{goal, goal}};
    std::vector<Node> reached{goal};
    for (std::size_t next = 0; !onward.contains(centre_); ++next) {
      for (const Node neighbour : neighbours_[reached[next]]) {
        if (onward.try_emplace(neighbour, reached[next]).second) reached.push_back(neighbour);
      }
    }
    std::vector<Node> path;
    for (Node node = centre_; node != goal; node = path.back()) path.push_back(onward.at(node));
    return path;
  }

  /// Brings the legs and the centre to one node.
  void gather(const Legs& legs) {
    if (legs.empty()) return;
    // A leg multiplies the ranks on its way by up to its size, so the widest one stays.
    const Leg anchor = std::ranges::max(legs, {}, &Leg::size);
    for (const Leg& leg : legs) {
      if (home(leg) == home(anchor)) continue;
      for (const Node next : path_to(home(leg))) cross(next, {});
      for (const Node next : path_to(home(anchor))) cross(next, legs);
    }
    for (const Node next : path_to(home(anchor))) cross(next, {});
  }

  //        leg                         leg
  //         |                           |
  //   --(centre)--(next)--   =   --(u)--(rest next)--
  void cross(Node next, const Legs& carried) {
    check_for_interrupt();
    const Node node = std::exchange(centre_, next);
    const Legs staying = without(without(tensors_[node].legs(), carried), tensors_[next].legs());
    // Nothing but a link would stay behind, which would only lengthen later paths.
    if (staying.empty() || (staying.size() == 1 && !homes_.contains(staying[0].id())))
      return merge(node, next);
    Split parts = splitter_(tensors_[node], staying);
    tensors_[node] = std::move(parts.u);
    absorb(parts.rest, next);
  }

  void absorb(const Tensor& tensor, Node node) {
    tensors_[node] = tensor * tensors_[node];
    for (const Leg& leg : tensor.legs()) {
      if (homes_.contains(leg.id())) homes_[leg.id()] = node;
    }
  }

  void merge(Node gone, Node kept) {
    absorb(std::exchange(tensors_[gone], Tensor({})), kept);
    std::erase(neighbours_[kept], gone);
    for (const Node other : std::exchange(neighbours_[gone], {})) {
      if (other == kept) continue;
      std::ranges::replace(neighbours_[other], gone, kept);
      neighbours_[kept].push_back(other);
    }
  }

  const detail::Splitter& splitter_;
  std::vector<Tensor> tensors_;
  std::vector<std::vector<Node>> neighbours_;
  /// The node of each open leg, by its identity.
  std::unordered_map<std::uint64_t, Node> homes_;
  Node centre_;
};

}  // namespace

TreeNetwork detail::regrown(TreeNetwork u, const Tree& tree, const Splitter& splitter) {
  for (const std::string& name : u.tree().names())
    require(tree.find(name).has_value(), "the new tree lacks the variable '{}'", name);
  Legs sites;
  std::vector<Legs> open(tree.node_count());
  for (const std::string& name : tree.names()) {
    const Node home = tree.homes()[sites.size()];
    open[home].push_back(sites.emplace_back(u.sites()[u.tree().variable(name)]));
  }
  const double logarithm = u.normalize(u.tree().root());
  LegMover mover(u, splitter);
  std::vector<Tensor> grown(tree.node_count(), Tensor({}));
  const std::vector<Arc> descent = tree.graph().descent(tree.root());
  for (auto down = descent.rbegin(); down != descent.rend(); ++down) {
    grown[down->to] = mover.split_off(open[down->to]);
    open[down->from].push_back(grown[down->to].legs().back());
  }
  grown[tree.root()] = mover.remainder(open[tree.root()]);
  TreeNetwork result(tree, std::move(sites), grown);
  result.scale_by_exp(logarithm);
  return result;
}

TreeNetwork TreeNetwork::converted(const Tree& tree, const TruncationOptions& options) const {
  detail::require_valid(options);
  if (fermions_) {
    const FermionOrder order = fermions_->renumbered(tree_, tree).along(tree);
    TreeNetwork moved = detail::reordered_on(stored_in({}), *fermions_, tree, order, options);
    if (tree.is_numbered_like(tree_)) moved.truncate(options);
    return std::move(moved).stored_in(order);
  }
  // The number of moves is not known beforehand, so each may use a share of what remains.
  const double budget = moving_share * options.tolerance;
  const auto nodes = static_cast<double>(tree.node_count() + tree_.node_count());
  double spent = 0;
  TreeNetwork moved = detail::regrown(*this, tree, [&](const Tensor& tensor, const Legs& legs) {
    Split parts = split(tensor, legs, {.tolerance = std::max(0.0, budget - spent) / nodes});
    spent += parts.error;
    return parts;
  });
  moved.truncate({options.tolerance - std::min(spent, budget), options.max_rank});
  return moved;
}

TreeNetwork TreeNetwork::from_dense(const Tree& tree, const Tensor& dense,
                                    const TruncationOptions& options) {
  detail::require_valid(options);
  const Index count = tree.variable_count();
  detail::require(std::ssize(dense.legs()) == count,
                  "the array has {} axes, but the tree has {} variables", dense.legs().size(),
                  count);
  detail::require(std::isfinite(dense.norm()), "the array holds NaN or infinity");
  const Tree point(Graph(1, {}), tree.names(), std::vector<Node>(count, 0));
  // There is one split per bond, and their errors are orthogonal.
  const double share = options.tolerance / std::sqrt(std::max<Index>(1, tree.graph().edge_count()));
  return detail::regrown({point, dense.legs(), {dense}}, tree,
                         [&](const Tensor& tensor, const Legs& legs) {
                           return split(tensor, legs, {share, options.max_rank});
                         });
}

}  // namespace treeten
