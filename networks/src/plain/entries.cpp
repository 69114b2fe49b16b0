#include <algorithm>
#include <cmath>

#include "treeten/error.hpp"
#include "treeten/measurements.hpp"
#include "treeten/support/memory.hpp"
#include "treeten/support/parallel.hpp"

#include "layers.hpp"

// Entries and draws, for a batch of positions at a time.
namespace treeten {
namespace {

constexpr Index most_batch_positions = 256;
/// A batch holds about this many numbers at its largest node.
constexpr Index batch_entries = Index{1} << 20;

/// A network hanging from its root, with matrices that take a batch up or down a node.
template <typename Scalar>
class HangingNetwork {
 public:
  using Dense = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

  explicit HangingNetwork(const TreeNetwork& u)
      : tree_(u.tree()), sizes_(u.sizes()), ranks_(u.ranks()), nodes_(tree_.node_count()) {
    for (const Arc& down : tree_.graph().descent(tree_.root())) {
      nodes_[down.from].children.push_back(down);
      nodes_[down.to].rank = ranks_[down.edge];
    }
    for (Node node = 0; node < tree_.node_count(); ++node) {
      Hanging& own = nodes_[node];
      Legs legs;
      for (const Index site : tree_.variables_at(node)) legs.push_back(u.sites()[site]);
      own.states = detail::entry_count(sizes_of(legs));
      for (const Arc& down : own.children) legs.push_back(u.bonds()[down.edge]);
      for (const Leg& parent : without(u.legs(node), legs)) legs.push_back(parent);
      const ComplexVector entries = u.tensor(node).dense().permuted(legs).complex_entries();
      if constexpr (std::is_same_v<Scalar, double>) {
        own.matrix = entries.real().reshaped(own.rank, entries.size() / own.rank);
      } else {
        own.matrix = entries.reshaped(own.rank, entries.size() / own.rank);
      }
      batch_ = std::clamp<Index>(batch_entries / own.matrix.cols(), 1, batch_);
    }
  }

  Index batch() const { return batch_; }

  ComplexVector entries(const SitePositions& positions) const {
    std::vector<Dense> amplitudes(tree_.node_count());
    std::vector<Index> exponents(positions.rows(), 0);
    const auto rise = [&](Node node) {
      amplitudes[node] = risen(node, positions, amplitudes, exponents);
    };
    walk(tree_, tree_.root(), {.cross = [&](const Arc& arc, bool is_outward) {
           if (!is_outward) rise(arc.from);
         }});
    rise(tree_.root());
    ComplexVector all(positions.rows());
    for (Index j = 0; j < all.size(); ++j) {
      const Complex entry = amplitudes[tree_.root()](0, j);
      all[j] = {std::scalbln(entry.real(), exponents[j]), std::scalbln(entry.imag(), exponents[j])};
    }
    return all;
  }

  /// All tensors must be orthonormal towards the root. A branch is drawn as if the bonds to its
  /// later siblings had been measured, which leaves its own law as it is and its state pure.
  SitePositions draws(Index count, RandomStream random) const {
    SitePositions positions(count, tree_.variable_count());
    // By node, each draw's state on the bonds to the children that are still to come.
    std::vector<Dense> states(tree_.node_count());
    std::vector<Dense> amplitudes(tree_.node_count());
    std::vector<Index> exponents(count, 0);
    const auto choose = [&](const Vector& weights) {
      double left = random.uniform() * weights.sum();
      Index chosen = 0;
      for (Index i = 0; i < weights.size() && left >= 0; left -= weights[i++])
        chosen = weights[i] > 0 ? i : chosen;
      return chosen;
    };
    const auto enter = [&](Node node, const Dense& above) {
      const Hanging& own = nodes_[node];
      const Dense all = multiplied(own.matrix.transpose(), above);
      const Index length = all.rows() / own.states;
      states[node].resize(length, count);
      for (Index j = 0; j < count; ++j) {
        const Eigen::Map<const Dense> by_state(all.col(j).data(), length, own.states);
        Index state = choose(by_state.colwise().squaredNorm().transpose());
        states[node].col(j) = by_state.col(state);
        const auto sites = tree_.variables_at(node);
        for (auto site = sites.rbegin(); site != sites.rend(); state /= sizes_[*site++])
          positions(j, *site) = state % sizes_[*site];
      }
    };
    enter(tree_.root(), Dense::Ones(1, count));
    const auto cross = [&](const Arc& arc, bool is_outward) {
      if (!is_outward) {
        amplitudes[arc.from] = risen(arc.from, positions, amplitudes, exponents);
        states[arc.to] = closed(states[arc.to], amplitudes[arc.from]);
        return;
      }
      const Index rank = ranks_[arc.edge];
      Dense above(rank, count);
      for (Index j = 0; j < count; ++j) {
        const Eigen::Map<const Dense> both(states[arc.from].col(j).data(),
                                           states[arc.from].rows() / rank, rank);
        above.col(j) = both.row(choose(both.rowwise().squaredNorm())).transpose().normalized();
      }
      enter(arc.to, above);
    };
    walk(tree_, tree_.root(), {.cross = cross});
    return positions;
  }

 private:
  struct Hanging {
    /// A row per position on the bond above. The columns are row-major over sites and children.
    Dense matrix;
    Index rank = 1;
    Index states = 1;
    std::vector<Arc> children;
  };

  [[gnu::noinline]] static Dense multiplied(const Dense& a, const Dense& b) { return a * b; }

  /// Contracts the slowest axis of each column with that column of the amplitudes.
  static Dense closed(const Dense& columns, const Dense& amplitudes) {
    const Index length = columns.rows() / amplitudes.rows();
    Dense result = Dense::Zero(length, columns.cols());
    for (Index j = 0; j < columns.cols(); ++j) {
      for (Index i = 0; i < amplitudes.rows(); ++i)
        result.col(j) += amplitudes(i, j) * columns.col(j).segment(i * length, length);
    }
    return result;
  }

  /// A branch at each position, as a column on the bond above, but for a power of two. It uses up
  /// the children's amplitudes.
  Dense risen(Node node, const SitePositions& positions, std::vector<Dense>& amplitudes,
              std::vector<Index>& exponents) const {
    const Hanging& own = nodes_[node];
    const Index count = positions.rows();
    std::map<Index, std::vector<Index>> by_state;
    for (Index j = 0; j < count; ++j) {
      Index state = 0;
      for (const Index site : tree_.variables_at(node))
        state = state * sizes_[site] + positions(j, site);
      by_state[state].push_back(j);
    }
    const Dense first = own.children.empty()
                            ? Dense::Ones(1, count)
                            : std::exchange(amplitudes[own.children.front().to], {});
    const Index slice = own.matrix.size() / own.states;
    Dense result(slice / first.rows(), count);
    for (const auto& [state, members] : by_state) {
      Dense gathered(first.rows(), std::ssize(members));
      for (Index k = 0; k < gathered.cols(); ++k) gathered.col(k) = first.col(members[k]);
      const Dense part = multiplied(
          Eigen::Map<const Dense>(own.matrix.data() + state * slice, result.rows(), first.rows()),
          gathered);
      for (Index k = 0; k < gathered.cols(); ++k) result.col(members[k]) = part.col(k);
    }
    for (std::size_t i = 1; i < own.children.size(); ++i)
      result = closed(result, std::exchange(amplitudes[own.children[i].to], {}));
    for (Index j = 0; j < count; ++j) {
      const double size = result.col(j).cwiseAbs().maxCoeff();
      if (!std::isnormal(size)) continue;
      exponents[j] += std::ilogb(size);
      result.col(j) *= std::ldexp(1.0, -std::ilogb(size));
    }
    return result;
  }

  Tree tree_;
  Shape sizes_;
  std::vector<Index> ranks_;
  std::vector<Hanging> nodes_;
  Index batch_ = most_batch_positions;
};

/// Calls `work` with the network and each batch of `count` rows.
template <typename Work>
void for_batches(const TreeNetwork& u, Index count, const Work& work) {
  const auto run = [&](const auto& hanging) {
    for_blocks(count, hanging.batch(), [&](Range rows) { work(hanging, rows); });
  };
  u.is_complex() ? run(HangingNetwork<Complex>(u)) : run(HangingNetwork<double>(u));
}

}  // namespace

ComplexVector TreeNetwork::entries_at(const SitePositions& positions) const {
  detail::require(positions.cols() == std::ssize(sites_),
                  "the position has {} entries, for {} sites", positions.cols(), sites_.size());
  for (Index site = 0; site < positions.cols(); ++site) {
    for (const Index place : positions.col(site)) {
      detail::require(place >= 0 && place < sites_[site].size(),
                      "'{}' has no position {}; its size is {}", tree_.names()[site], place,
                      sites_[site].size());
    }
  }
  ComplexVector all(positions.rows());
  for_batches(*this, positions.rows(), [&](const auto& hanging, Range rows) {
    all.segment(rows.begin, rows.size) =
        hanging.entries(positions.middleRows(rows.begin, rows.size));
    for (Index j = rows.begin; fermions_ && j < rows.end(); ++j)
      all[j] *= fermions_->sign_at({positions.row(j).begin(), positions.row(j).end()});
  });
  return all;
}

Complex TreeNetwork::at(const std::vector<Index>& position) const {
  return entries_at(Eigen::Map<const SitePositions>(position.data(), 1, std::ssize(position)))[0];
}

SitePositions sample(const TreeNetwork& u, Index count, std::uint64_t seed) {
  detail::require(count >= 0, "the number of draws is {}; it must be 0 or more", count);
  require_memory(sizeof(Index) * static_cast<double>(count) * static_cast<double>(u.sites().size()),
                 "a table of draws", "draw fewer at a time");
  SitePositions all(count, u.tree().variable_count());
  for_batches(detail::unit_state(u, u.tree().root()), count, [&](const auto& hanging, Range rows) {
    all.middleRows(rows.begin, rows.size) =
        hanging.draws(rows.size, RandomStream(seed).fork(rows.begin));
  });
  return all;
}

}  // namespace treeten
