#include "beam.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "treeten/support/interrupt.hpp"

namespace treeten::detail {
namespace {

/// The entries that one tensor with a row per candidate may have.
constexpr Index most_beam_entries = Index{1} << 23;

Eigen::Map<Matrix> columns_per_candidate(Tensor& tensor) {
  const Index count = tensor.legs().front().size();
  return {tensor.entries().data(), tensor.size() / count, count};
}

class Beam {
 public:
  /// The network has norm one and is orthonormal towards the start, so what is not yet fixed sums
  /// to an identity.
  Beam(const TreeNetwork& u, Index width) : u_(u), width_(width), positions_(1, u.sites().size()) {
    for (Node node = 0; node < u.tree().node_count(); ++node) {
      const Shape shape = u.real_parts()[node].shape();
      const Index smallest = shape.empty() ? 1 : std::ranges::min(shape);
      width_ = std::clamp<Index>(most_beam_entries * smallest / entry_count(shape), 1, width_);
    }
    positions_.setZero();
  }

  BeamResult run(Node start) && {
    const Tree& tree = u_.tree();
    std::vector<Index> nodes_below(tree.node_count(), 1);
    const std::vector<Arc> descent = tree.graph().descent(start);
    for (auto down = descent.rbegin(); down != descent.rend(); ++down)
      nodes_below[down->from] += nodes_below[down->to];
    Index unvisited = tree.node_count();
    above_.emplace(start, Tensor({candidates_}, Array({1}, Vector::Ones(1))));
    const auto visit = [&](Node node, Edge /*arrival*/) {
      --unvisited;
      partial_.emplace(node, u_.tensor(node));
      for (const Index site : tree.variables_at(node)) choose(node, site);
    };
    const auto cross = [&](const Arc& arc, bool is_outward) {
      if (unvisited == 0) return;
      if (!is_outward) {
        absorb(arc.to, partial_.at(arc.from));
        partial_.erase(arc.from);
        above_.erase(arc.from);
        return;
      }
      const Leg& bond = u_.bonds()[arc.edge];
      Tensor density = density_of(arc.from, {bond}, {candidates_, bond, bond.twin()});
      // The search will not come back.
      if (nodes_below[arc.to] == unvisited) {
        above_.clear();
        partial_.clear();
      }
      above_.emplace(arc.to, rescaled(std::move(density)));
    };
    walk(tree, start, {visit, cross});
    return {std::move(positions_), log_passed_over_ / 2};
  }

 private:
  /// Only the shares within a candidate matter, and long chains would underflow.
  static Tensor rescaled(Tensor tensor) {
    for (auto column : columns_per_candidate(tensor).colwise()) column.stableNormalize();
    return tensor;
  }

  Tensor density_of(Node node, Legs doubled, const Legs& output) const {
    const Tensor& above = above_.at(node);
    if (above.legs().size() > 1) doubled.push_back(above.legs()[1]);
    Network parts;
    parts.add(above);
    parts.add(partial_.at(node));
    parts.add(partial_.at(node).relabelled(doubled, twins(doubled)));
    return contract(parts, output);
  }

  /// Contracts a vector per candidate into a node.
  void absorb(Node node, const Tensor& vectors) {
    Tensor& own = partial_.at(node);
    Legs legs = without(without(own.legs(), vectors.legs()), {candidates_});
    legs.insert(legs.begin(), candidates_);
    Network parts;
    parts.add(own);
    parts.add(vectors);
    parts.add({{candidates_}, Array({candidates_.size()}, Vector::Ones(candidates_.size()))});
    own = rescaled(contract(parts, legs));
  }

  void choose(Node node, Index site) {
    check_for_interrupt();
    const Leg& leg = u_.sites()[site];
    Tensor density = density_of(node, {}, {candidates_, leg});
    Matrix scores = columns_per_candidate(density).cwiseMax(std::numeric_limits<double>::min());
    for (Index k = 0; k < scores.cols(); ++k)
      scores.col(k) = (scores.col(k) / scores.col(k).sum()).array().log() + log_weights_[k];
    std::vector<Index> order(scores.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater(), [&](Index i) { return scores(i); });
    const Index count = std::min(width_, scores.size());
    if (count < scores.size()) log_passed_over_ = std::max(log_passed_over_, scores(order[count]));

    std::vector<Index> parents;
    Tensor units({Leg(count), leg});
    log_weights_.resize(count);
    for (Index k = 0; k < count; ++k) {
      parents.push_back(order[k] / leg.size());
      log_weights_[k] = scores(order[k]);
      units.entries()[k * leg.size() + order[k] % leg.size()] = 1;
    }
    follow(parents, units.legs().front());
    for (Index k = 0; k < count; ++k) positions_(k, site) = order[k] % leg.size();
    absorb(node, units);
  }

  /// Candidate k goes on from the former candidate parents[k].
  void follow(const std::vector<Index>& parents, const Leg& candidates) {
    for (auto* tensors : {&above_, &partial_}) {
      for (auto& [node, tensor] : *tensors) {
        if (!tensor.has(candidates_)) continue;
        Legs legs = tensor.legs();
        legs.front() = candidates;
        Tensor next(std::move(legs));
        for (Index k = 0; k < candidates.size(); ++k)
          columns_per_candidate(next).col(k) = columns_per_candidate(tensor).col(parents[k]);
        tensor = std::move(next);
      }
    }
    const Positions former =
        std::exchange(positions_, Positions(candidates.size(), positions_.cols()));
    for (Index k = 0; k < candidates.size(); ++k) positions_.row(k) = former.row(parents[k]);
    candidates_ = candidates;
  }

  const TreeNetwork& u_;
  Index width_;
  Leg candidates_{1};
  Positions positions_;
  /// Of each candidate's completions, squared.
  Vector log_weights_ = Vector::Zero(1);
  double log_passed_over_ = -HUGE_VAL;
  /// For the nodes on the way from the start: the density of all that lies outside, on the bond
  /// above, and the node's tensor with what is fixed below it.
  std::map<Node, Tensor> above_;
  std::map<Node, Tensor> partial_;
};

}  // namespace

BeamResult beam_search(TreeNetwork u, Node start, Index width) {
  const double logarithm = u.normalize(start);
  BeamResult result = Beam(u, width).run(start);
  result.log_bound += logarithm;
  return result;
}

}  // namespace treeten::detail
