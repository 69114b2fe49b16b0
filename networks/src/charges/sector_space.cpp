#include <algorithm>
#include <cmath>
#include <set>

#include "treeten/error.hpp"
#include "treeten/support/interrupt.hpp"
#include "treeten/symmetry.hpp"

namespace treeten {
namespace {

/// A count is never rounded down to nothing, or a sector far from the typical would seem empty.
constexpr double least_scaled_count = 1e-150;

double count_of(const ChargeCounts& counts, const Charge& charge) {
  const auto found = counts.find(charge);
  return found != counts.end() ? found->second : 0;
}

}  // namespace

SectorSpace::SectorSpace(Tree tree, SectorCharges charges)
    : tree_(std::move(tree)), charges_(std::move(charges)), counts_(tree_.node_count()) {
  const std::vector<Arc> descent = tree_.graph().descent(tree_.root());
  const auto count_at = [&](Node node) {
    Counts& own = counts_[node];
    for (const Index site : tree_.variables_at(node))
      own.legs.push_back(sites()[site].sectors()->counts());
    for (const Arc& down : own.children) own.legs.push_back(counts_[down.to].prefixes.back());
    own.prefixes = {{{Charge(), 1}}};
    for (const ChargeCounts& leg : own.legs) {
      check_for_interrupt();
      ChargeCounts joint;
      if (node == tree_.root() && &leg == &own.legs.back()) {
        for (const auto& [charge, count] : leg)
          joint[total()] += count * count_of(own.prefixes.back(), total() - charge);
        if (joint[total()] == 0) joint.clear();
      } else {
        joint = own.prefixes.back() * leg;
      }
      double largest = least_scaled_count;
      for (const auto& [charge, count] : joint) largest = std::max(largest, count);
      for (auto& [charge, count] : joint) count = std::max(least_scaled_count, count / largest);
      log_scale_ += std::log(largest);
      own.prefixes.push_back(std::move(joint));
    }
  };
  for (auto down = descent.rbegin(); down != descent.rend(); ++down) {
    count_at(down->to);
    counts_[down->from].children.push_back(*down);
  }
  count_at(tree_.root());
}

double SectorSpace::dimension() const {
  const double count = count_of(counts_[tree_.root()].prefixes.back(), total());
  return count > 0 ? std::max(1.0, std::round(std::exp(std::log(count) + log_scale_))) : 0;
}

Charges SectorSpace::draw(RandomStream& random) const {
  detail::require(dimension() > 0, "an empty sector has no state to draw");
  const std::vector<Arc> descent = tree_.graph().descent(tree_.root());
  Charges drawn(descent.size());
  std::vector<Charge> wanted(tree_.node_count(), total());
  const auto share_out = [&](Node node) {
    const Counts& own = counts_[node];
    const Index sites = std::ssize(tree_.variables_at(node));
    Charge left = wanted[node];
    for (Index leg = std::ssize(own.legs) - 1; leg >= sites; --leg) {
      Charge chosen;
      double sum = 0;
      for (const auto& [charge, count] : own.legs[leg]) {
        const double weight = count * count_of(own.prefixes[leg], left - charge);
        sum += weight;
        if (weight > 0 && random.uniform() <= weight / sum) chosen = charge;
      }
      const Arc& down = own.children[leg - sites];
      drawn[down.edge] = wanted[down.to] = chosen;
      left = left - chosen;
    }
  };
  share_out(tree_.root());
  for (const Arc& down : descent) share_out(down.to);
  return drawn;
}

TreeNetwork SectorSpace::random(Index draws, RandomStream& random) const {
  std::vector<std::set<Charge>> drawn(tree_.graph().edge_count());
  for (Index count = 0; count < draws; ++count) {
    for (Edge edge = 0; const Charge& charge : draw(random)) drawn[edge++].insert(charge);
  }
  Legs bonds;
  for (const std::set<Charge>& each : drawn)
    bonds.push_back(Leg::with_charges({each.begin(), each.end()}));
  std::vector<Tensor> tensors;
  for (Node node = 0; node < tree_.node_count(); ++node) {
    Flow flow{std::vector<int>(tree_.axis_count(node), 1),
              node == tree_.root() ? total() : Charge()};
    for (const Arc& arc : tree_.graph().arcs_from(node)) {
      if (std::ranges::count(counts_[node].children, arc) == 0)
        flow.directions[tree_.axis_of(arc)] = -1;
    }
    tensors.push_back(Tensor::random(detail::legs_at(tree_, node, sites(), bonds), flow, random));
  }
  TreeNetwork u(tree_, sites(), tensors);
  u.normalize(tree_.root());
  return u;
}

}  // namespace treeten
