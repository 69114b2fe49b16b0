#include "term_sum.hpp"

#include <algorithm>
#include <cmath>
#include <compare>
#include <unordered_map>

#include "treeten/detail/operator_classes.hpp"
#include "treeten/detail/spectral_sizes.hpp"
#include "treeten/support/interrupt.hpp"

namespace treeten::detail {
namespace {

/// The operators that terms use on one site, in a basis that begins with the identity and is
/// orthonormal in the mean square of the singular values.
class SiteSpan {
 public:
  explicit SiteSpan(Index size) : size_(size) {
    basis_.emplace_back(ComplexMatrix::Identity(size, size).reshaped());
  }

  Index dimension() const { return std::ssize(basis_); }
  const ComplexVector& coordinates(Index number) const { return coordinates_[number]; }

  /// The number of a matrix of size one. Equal matrices get the same.
  Index add(const ComplexMatrix& matrix) {
    const ComplexMatrix transposed = matrix.transpose();
    ComplexVector rest = transposed.reshaped();
    std::string bytes(reinterpret_cast<const char*>(rest.data()), rest.size() * sizeof(Complex));
    const auto [entry, is_new] = numbers_.try_emplace(std::move(bytes), std::ssize(coordinates_));
    if (!is_new) return entry->second;
    ComplexVector& found = coordinates_.emplace_back(ComplexVector::Zero(dimension()));
    for (Index turn = 0; turn < 2 * dimension(); ++turn) {
      const Index i = turn % dimension();
      const Complex share = basis_[i].dot(rest) / static_cast<double>(size_);
      found[i] += share;
      rest -= share * basis_[i];
    }
    if (const double left = rest.norm() / std::sqrt(size_); left > class_rounding / 10) {
      basis_.emplace_back(rest / left);
      found.conservativeResize(dimension());
      found[dimension() - 1] = left;
    }
    return entry->second;
  }

  /// Turns coordinates into the entries of a matrix.
  Tensor expansion(const Leg& coordinate, const Leg& entries) const {
    ComplexMatrix all(entries.size(), dimension());
    for (Index i = 0; i < dimension(); ++i) all.col(i) = basis_[i];
    return Tensor::from_entries({coordinate, entries}, all.reshaped());
  }

 private:
  Index size_;
  std::vector<ComplexVector> basis_;
  std::vector<ComplexVector> coordinates_;
  std::unordered_map<std::string, Index> numbers_;
};

/// One factor of a term that is not the identity.
struct TermFactor {
  /// When its node is reached, and its axis there.
  Index turn = 0;
  Index axis = 0;
  /// The number of a site's matrix, or a position on a bond.
  Index choice = 0;

  auto operator<=>(const TermFactor&) const = default;
};

/// The factors are sorted.
struct PendingTerm {
  Complex weight;
  std::vector<TermFactor> factors;
};

/// Builds the sum from the leaves to the root. At each node, what the terms hold there is replaced
/// by positions on the bond above: as few as span it, and position 0 for the identity. So a bond
/// never has a position per term, and a node sees only the terms that reach into its subtree.
class TermElimination {
 public:
  TermElimination(const Tree& tree, const Shape& sizes)
      : tree_(tree),
        spans_(sizes.begin(), sizes.end()),
        turns_(tree.node_count(), tree.node_count() - 1),
        pending_(tree.node_count()),
        ascent_(tree.graph().descent(tree.root())) {
    std::ranges::reverse(ascent_);
    for (Index turn = 0; turn < std::ssize(ascent_); ++turn) {
      ascent_[turn] = ascent_[turn].reversed();
      turns_[ascent_[turn].from] = turn;
    }
  }

  void add(const LocalTerm& term) {
    PendingTerm pending{term.weight, {}};
    for (const auto& [name, matrix] : term.factors) {
      const Index site = tree_.variable(name);
      // Taking out i keeps products such as that of two Pauli matrices Y real.
      const Complex scale = ((matrix.real().array() == 0).all() ? Complex(0, 1) : 1.0) *
                            matrix.norm() / std::sqrt(matrix.rows());
      if (scale == 0.0) return;
      pending.weight *= scale;
      pending.factors.push_back({turns_[tree_.homes()[site]], tree_.axis_of(site),
                                 spans_[site].add(matrix * (1.0 / scale))});
    }
    enqueue(std::move(pending));
  }

  TreeNetwork sum(const Legs& sites) && {
    for (const SiteSpan& span : spans_) coordinates_.emplace_back(span.dimension());
    bonds_.assign(tree_.graph().edge_count(), Leg(1));
    std::vector<Tensor> tensors(tree_.node_count(), Tensor({}));
    for (const Arc& up : ascent_) tensors[up.from] = eliminate(up);
    const Legs top = legs_at(tree_, tree_.root(), coordinates_, bonds_);
    tensors[tree_.root()] = Tensor::from_entries(top, gather(tree_.root(), top).front().second);

    TreeNetwork compressed(tree_, coordinates_, tensors);
    compressed.truncate_bonds([](const Arc&) { return TruncationOptions{class_rounding}; });
    tensors = compressed.tensors();
    for (Index site = 0; site < tree_.variable_count(); ++site) {
      Tensor& home = tensors[tree_.homes()[site]];
      home = home * spans_[site].expansion(coordinates_[site], sites[site]);
    }
    return {tree_, sites, tensors};
  }

 private:
  /// What some terms hold at later nodes, and the sum of what they hold at this one.
  using Column = std::pair<std::vector<TermFactor>, ComplexVector>;

  void enqueue(PendingTerm term) {
    std::ranges::sort(term.factors);
    const Index turn = term.factors.empty() ? tree_.node_count() - 1 : term.factors.front().turn;
    pending_[turn].push_back(std::move(term));
  }

  /// The first column is that of the terms that end here.
  std::vector<Column> gather(Node node, const Legs& legs) {
    check_for_interrupt();
    const Shape shape = sizes_of(legs);
    const ComplexVector zero = ComplexVector::Zero(entry_count(shape));
    std::map<std::vector<TermFactor>, ComplexVector> columns{{{}, zero}};
    const auto sites = tree_.variables_at(node);
    for (const PendingTerm& term : std::exchange(pending_[turns_[node]], {})) {
      std::vector<std::pair<Index, Complex>> entries{{0, term.weight}};
      auto factor = term.factors.begin();
      for (; factor != term.factors.end() && factor->turn == turns_[node]; ++factor) {
        const Index stride = entry_count({shape.begin() + factor->axis + 1, shape.end()});
        for (const auto& [place, value] : std::exchange(entries, {})) {
          if (factor->axis >= std::ssize(sites)) {
            entries.emplace_back(place + stride * factor->choice, value);
            continue;
          }
          const ComplexVector& shares = spans_[sites[factor->axis]].coordinates(factor->choice);
          for (Index i = 0; i < shares.size(); ++i)
            entries.emplace_back(place + stride * i, value * shares[i]);
        }
      }
      ComplexVector& column = columns.try_emplace({factor, term.factors.end()}, zero).first->second;
      for (const auto& [place, value] : entries) column[place] += value;
    }
    return {std::move_iterator(columns.begin()), std::move_iterator(columns.end())};
  }

  Tensor eliminate(const Arc& up) {
    // The bond above still has size 1.
    Legs legs = legs_at(tree_, up.from, coordinates_, bonds_);
    const std::vector<Column> columns = gather(up.from, legs);
    ComplexMatrix table(columns.front().second.size(), columns.size());
    for (Index j = 0; j < table.cols(); ++j) {
      table.col(j) = columns[j].second;
      // Row 0 is the identity.
      if (table(0, j) != 0.0) enqueue({std::exchange(table(0, j), 0), columns[j].first});
    }
    const Leg rows(table.rows());
    const Split parts =
        split(Tensor::from_entries({Leg(table.cols()), rows}, table.reshaped()), {rows}, {0});
    const Index rank = parts.values[0] > 0 ? parts.bond.size() : 0;
    const ComplexVector weights = parts.rest.complex_entries();
    for (Index i = 0; i < rank * table.cols(); ++i) {
      if (weights[i] == 0.0) continue;
      PendingTerm term{weights[i], columns[i % table.cols()].first};
      term.factors.push_back({turns_[up.to], tree_.axis_of(up.reversed()), 1 + i / table.cols()});
      enqueue(std::move(term));
    }
    ComplexVector basis = ComplexVector::Unit((rank + 1) * table.rows(), 0);
    if (rank > 0)
      basis.tail(rank * table.rows()) = parts.u.permuted({parts.bond, rows}).complex_entries();
    legs.erase(legs.begin() + tree_.axis_of(up));
    legs.insert(legs.begin(), bonds_[up.edge] = Leg(rank + 1));
    return Tensor::from_entries(std::move(legs), basis);
  }

  const Tree& tree_;
  std::vector<SiteSpan> spans_;
  std::vector<Index> turns_;
  /// By turn, the terms whose first factor is there.
  std::vector<std::vector<PendingTerm>> pending_;
  std::vector<Arc> ascent_;
  Legs coordinates_;
  Legs bonds_;
};

Index class_of(const LocalTerm& term) {
  double thinness = 0;
  for (const auto& [name, matrix] : term.factors) {
    if (const double typical = matrix.norm() / std::sqrt(matrix.rows()); typical > 0)
      thinness += std::log(spectral_norm(matrix) / typical);
  }
  return class_of_thinness(thinness);
}

}  // namespace

TreeNetwork sum_of_terms(const Tree& tree, const Shape& sizes,
                         const std::vector<LocalTerm>& terms) {
  Legs sites;
  for (const Index size : sizes)
    sites.emplace_back(entry_count({size, size}), tree.names()[sites.size()]);
  std::map<Index, TermElimination> classes;
  for (const LocalTerm& term : terms)
    classes.try_emplace(class_of(term), tree, sizes).first->second.add(term);
  if (classes.empty()) classes.try_emplace(0, tree, sizes);
  std::vector<TreeNetwork> sums;
  sums.reserve(classes.size());
  for (auto& [number, each] : classes) sums.push_back(std::move(each).sum(sites));
  return sum_of(sums);
}

}  // namespace treeten::detail
