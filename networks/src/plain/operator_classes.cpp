#include "treeten/detail/operator_classes.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include <boost/pending/disjoint_sets.hpp>

#include "treeten/detail/linalg.hpp"
#include "treeten/detail/spectral_sizes.hpp"
#include "treeten/support/interrupt.hpp"

namespace treeten::detail {
namespace {

constexpr double class_width = 1e6;

using Positions = std::vector<Index>;
/// Some positions of each bond.
using Block = std::map<Edge, Positions>;

/// The part of a tensor at the given positions of each leg, all if none are given, on other legs.
Tensor part_of(const Tensor& tensor, const std::vector<Positions>& kept, const Legs& legs) {
  const auto gathered = [&](const Array& whole) {
    Array part(sizes_of(legs));
    std::vector<Index> place(legs.size(), 0);
    std::vector<Index> source(legs.size());
    for (double& entry : part.entries()) {
      for (std::size_t axis = 0; axis < legs.size(); ++axis)
        source[axis] = kept[axis].empty() ? place[axis] : kept[axis][place[axis]];
      entry = whole.at(source);
      next_position(place, part.shape());
    }
    return part;
  };
  const auto& imaginary = tensor.imaginary();
  return {legs, gathered(tensor.real()),
          imaginary ? std::optional(gathered(*imaginary)) : std::nullopt};
}

/// The blocks of a direct sum, whose positions no entry joins to those of another.
std::vector<Block> blocks_of(const TreeNetwork& u) {
  const Tree& tree = u.tree();
  const std::vector<Index> ranks = u.ranks();
  std::vector<std::size_t> firsts(ranks.size() + 1, 0);
  std::partial_sum(ranks.begin(), ranks.end(), firsts.begin() + 1);
  boost::disjoint_sets_with_storage<> sets(firsts.back());
  for (Node node = 0; node < tree.node_count(); ++node) {
    const auto arcs = tree.graph().arcs_from(node);
    const Tensor tensor = u.tensor(node);
    std::vector<Index> place(tree.axis_count(node), 0);
    const auto number = [&](const Arc& arc) { return firsts[arc.edge] + place[tree.axis_of(arc)]; };
    for (const Complex entry : tensor.complex_entries()) {
      if (entry != 0.0) {
        for (const Arc& arc : arcs) sets.union_set(number(arcs.front()), number(arc));
      }
      next_position(place, tensor.real().shape());
    }
  }
  std::map<std::size_t, Block> members;
  for (Edge edge = 0; edge < std::ssize(ranks); ++edge) {
    for (Index i = 0; i < ranks[edge]; ++i)
      members[sets.find_set(firsts[edge] + i)][edge].push_back(i);
  }
  std::vector<Block> blocks;
  for (auto& [set, block] : members) {
    // One that does not reach all bonds is zero.
    if (block.size() == ranks.size()) blocks.push_back(std::move(block));
  }
  return blocks;
}

/// A class in the gauge of its singular vectors, with the spectral size of each.
class MeasuredClass {
 public:
  explicit MeasuredClass(TreeNetwork entries)
      : u_(std::move(entries)),
        log_norm_(u_.normalize(u_.tree().root())),
        sizes_(2 * u_.bonds().size()) {
    if (is_zero()) return;
    // Rounding errors look thin, so they must go before anything is measured.
    u_.truncate_bonds([](const Arc&) { return TruncationOptions{class_rounding}; });
    const std::vector<Arc> descent = u_.tree().graph().descent(u_.tree().root());
    for (auto down = descent.rbegin(); down != descent.rend(); ++down) measure(down->reversed());
    const Arc first = descent.front();
    const Parts parts = expose(first);
    thinness_ = std::log(parts.spectral.stableNorm()) + parts.log_factor;
    expose(first.reversed());
  }

  bool is_zero() const { return !std::isfinite(log_norm_); }
  double log_norm() const { return log_norm_; }
  double thinness() const { return thinness_; }

  /// What each singular vector of a bond adds to the operator, relative to its root mean square.
  struct Parts {
    Vector frobenius;
    /// Times exp(log_factor).
    Vector spectral;
    double log_factor = 0;
  };
  /// Moves the centre across a bond, whose positions become its singular vectors.
  Parts expose(const Arc& arc) {
    const Tensor centre = u_.tensor(arc.from);
    const Leg bond = u_.bonds()[arc.edge];
    const Split cut = split(centre, without(centre.legs(), {bond}), {class_rounding});
    const Matrix mixtures =
        cut.rest.complex_entries().cwiseAbs().reshaped(bond.size(), cut.bond.size());
    u_.replace(arc, cut.u, cut.rest * u_.tensor(arc.to));
    measure(arc);
    const Sizes& behind = sizes_[arc.id()];
    const Sizes& ahead = sizes_[arc.reversed().id()];
    const Vector far = (ahead.values.asDiagonal() * mixtures).colwise().norm();
    return {cut.values, behind.values.cwiseProduct(far), behind.log_factor + ahead.log_factor};
  }

  void keep(const Arc& arc, const Positions& kept) {
    if (kept.empty()) {
      log_norm_ = -HUGE_VAL;
      return;
    }
    const Leg bond(std::ssize(kept));
    const auto end_of = [&](const Arc& side) {
      Legs legs = u_.legs(side.from);
      std::vector<Positions> positions(legs.size());
      legs[u_.tree().axis_of(side)] = bond;
      positions[u_.tree().axis_of(side)] = kept;
      return part_of(u_.tensor(side.from), positions, legs);
    };
    u_.replace(arc, end_of(arc), end_of(arc.reversed()));
    sizes_[arc.id()].values = sizes_[arc.id()].values(kept).eval();
  }

  TreeNetwork entries() const {
    TreeNetwork scaled = u_;
    scaled.scale_by_exp(log_norm_);
    return scaled;
  }

 private:
  /// values * exp(log_factor)
  struct Sizes {
    Vector values;
    double log_factor = 0;
  };

  void measure(const Arc& arc) {
    double log_factor = 0;
    for (const Index site : u_.tree().variables_at(arc.from))
      log_factor += std::log(u_.sites()[site].size()) / 4;
    const Vector values =
        spectral_sizes(u_.tree(), arc, u_.tensor(arc.from), [&](const Arc& in) -> const Vector& {
          log_factor += sizes_[in.id()].log_factor;
          return sizes_[in.id()].values;
        });
    sizes_[arc.id()] = {values / values.maxCoeff(), log_factor + std::log(values.maxCoeff())};
  }

  TreeNetwork u_;
  double log_norm_;
  double thinness_ = 0;
  std::vector<Sizes> sizes_;
};

}  // namespace

Index class_of_thinness(double thinness) {
  return static_cast<Index>(std::max(0.0, thinness) / std::log(class_width));
}

std::vector<TreeNetwork> operator_classes(const TreeNetwork& pieces) {
  const TreeNetwork entries = pieces.without_charges();
  const Tree& tree = entries.tree();
  const std::vector<Block> blocks = blocks_of(entries);
  if (blocks.size() < 2) return {entries};
  const std::vector<Tensor> tensors = entries.tensors();
  const auto network_of = [&](const Block& block) {
    check_for_interrupt();
    Legs bonds;
    for (const auto& [edge, positions] : block) bonds.emplace_back(std::ssize(positions));
    std::vector<Tensor> parts;
    for (Node node = 0; node < tree.node_count(); ++node) {
      std::vector<Positions> kept(tree.variables_at(node).size());
      for (const Arc& arc : tree.graph().arcs_from(node)) kept.push_back(block.at(arc.edge));
      parts.push_back(part_of(tensors[node], kept, legs_at(tree, node, entries.sites(), bonds)));
    }
    return TreeNetwork(tree, entries.sites(), parts);
  };
  struct Members {
    Block joined;
    double largest_log_norm = -HUGE_VAL;
  };
  std::map<Index, Members> sorted;
  for (const Block& block : blocks) {
    const MeasuredClass measured(network_of(block));
    Members& members = sorted[class_of_thinness(measured.thinness())];
    members.largest_log_norm = std::max(members.largest_log_norm, measured.log_norm());
    for (const auto& [edge, positions] : block)
      std::ranges::copy(positions, std::back_inserter(members.joined[edge]));
  }
  std::vector<TreeNetwork> classes;
  for (const auto& [number, members] : sorted) {
    TreeNetwork joined = network_of(members.joined);
    // Its blocks may cancel.
    if (joined.log_norm() > members.largest_log_norm + std::log(class_rounding))
      classes.push_back(std::move(joined));
  }
  if (classes.empty()) classes.push_back(0.0 * network_of(blocks.front()));
  return classes;
}

TreeNetwork sum_of(const std::vector<TreeNetwork>& classes) {
  return std::accumulate(classes.begin() + 1, classes.end(), classes.front());
}

TreeNetwork truncated_sum(const std::vector<TreeNetwork>& classes, const TruncationOptions& options,
                          Index bonds) {
  const Tree& tree = classes.front().tree();
  if (tree.node_count() == 1) return sum_of(classes);
  std::vector<MeasuredClass> measured(classes.begin(), classes.end());
  double log_frobenius = -HUGE_VAL;
  double log_spectral = -HUGE_VAL;
  for (const MeasuredClass& each : measured) {
    log_frobenius = std::max(log_frobenius, each.log_norm());
    log_spectral = std::max(log_spectral, each.log_norm() + each.thinness());
  }
  struct Direction {
    double weight;
    std::size_t owner;
    Index position;
  };
  const auto cross = [&](const Arc& arc, bool is_outward) {
    check_for_interrupt();
    std::erase_if(measured, [](const MeasuredClass& each) { return each.is_zero(); });
    std::vector<Direction> directions;
    for (std::size_t owner = 0; owner < measured.size(); ++owner) {
      const double log_norm = measured[owner].log_norm();
      const auto [frobenius, spectral, log_factor] = measured[owner].expose(arc);
      const Vector weights =
          (std::exp(log_norm - log_frobenius) * frobenius)
              .cwiseMax(std::exp(log_norm + log_factor - log_spectral) * spectral);
      for (Index i = 0; i < weights.size(); ++i) directions.push_back({weights[i], owner, i});
    }
    if (!is_outward) return;
    std::ranges::stable_sort(directions, std::greater(), &Direction::weight);
    Vector weights(std::ssize(directions));
    std::ranges::transform(directions, weights.begin(), &Direction::weight);
    Index rank = rank_for_error(weights, options.tolerance / std::sqrt(tree.graph().edge_count()));
    if (arc.edge < bonds) rank = std::min(rank, options.max_rank);
    std::vector<Positions> kept(measured.size());
    for (Index i = 0; i < rank; ++i) kept[directions[i].owner].push_back(directions[i].position);
    for (std::size_t owner = 0; owner < measured.size(); ++owner)
      measured[owner].keep(arc, kept[owner]);
  };
  walk(tree, tree.root(), {.cross = cross});
  std::vector<TreeNetwork> cut;
  cut.reserve(measured.size());
  for (const MeasuredClass& each : measured) cut.push_back(each.entries());
  if (cut.empty()) {
    cut.push_back(classes.front());
    cut.front().truncate();
  }
  return sum_of(cut);
}

}  // namespace treeten::detail
