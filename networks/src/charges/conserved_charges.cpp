#include <algorithm>
#include <cmath>
#include <numeric>

#include "treeten/detail/operator_classes.hpp"
#include "treeten/support/interrupt.hpp"
#include "treeten/symmetry.hpp"

#include "graded_gauge.hpp"

// The unknowns are the charges of each site's states, less that of its first. Two rows of a node's
// tensor that are not orthogonal must have equal charges behind them, and that is a linear
// equation.
namespace treeten {
namespace {

/// A sparse vector of whole numbers, by unknown.
using Tally = std::map<Index, std::int64_t>;

/// Solutions with larger entries are given up, so that sums of charges stay in range.
constexpr std::int64_t largest_unknown = 1 << 10;
constexpr double state_rounding = 1e-14;

/// a first + b second, and modulo 2 if asked.
Tally combined(std::int64_t a, Tally first, std::int64_t b, const Tally& second,
               bool is_parity = false) {
  for (auto& [unknown, value] : first) value *= a;
  for (const auto& [unknown, value] : second) first[unknown] += b * value;
  for (auto& [unknown, value] : first) value = is_parity ? value & 1 : value;
  std::erase_if(first, [](const auto& entry) { return entry.second == 0; });
  return first;
}

/// A basis of the solutions of the equations so far.
class Solutions {
 public:
  Solutions(Index unknowns, bool is_parity) : is_parity_(is_parity) {
    for (Index i = 0; i < unknowns; ++i) basis_.push_back({{i, 1}});
  }

  const std::vector<Tally>& basis() const { return basis_; }

  void require_zero(const Tally& equation) {
    std::optional<std::pair<Tally, std::int64_t>> pivot;
    for (Tally& solution : basis_) {
      std::int64_t miss = 0;
      for (const auto& [unknown, value] : equation) {
        if (const auto found = solution.find(unknown); found != solution.end())
          miss += value * found->second;
      }
      if ((is_parity_ ? miss & 1 : miss) == 0) continue;
      if (!pivot) {
        pivot.emplace(std::exchange(solution, {}), miss);
        continue;
      }
      solution = combined(pivot->second, std::move(solution), -miss, pivot->first, is_parity_);
      std::int64_t divisor = 0;
      for (const auto& [unknown, value] : solution) divisor = std::gcd(divisor, value);
      for (auto& [unknown, value] : solution) value /= divisor;
      const auto is_large = [](const auto& entry) {
        return std::abs(entry.second) > largest_unknown;
      };
      if (std::ranges::any_of(solution, is_large)) solution.clear();
    }
    if (pivot) std::erase(basis_, Tally());
  }

 private:
  bool is_parity_;
  std::vector<Tally> basis_;
};

/// The rows that are joined by a chain of overlaps. A group takes in whatever overlaps a random sum
/// of its rows, until it has stopped growing.
detail::RowGroups overlapping_rows(const ComplexMatrix& matrix, double rounding) {
  const Vector norms = matrix.rowwise().stableNorm();
  std::vector<Index> left;
  for (Index i = 0; i < matrix.rows(); ++i) {
    if (norms[i] > rounding) left.push_back(i);
  }
  std::ranges::stable_sort(left, {}, [&](Index i) { return norms[i]; });
  const ComplexMatrix columns = matrix.transpose();
  RandomStream random;
  detail::RowGroups groups;
  while (!left.empty()) {
    check_for_interrupt();
    std::vector<Index>& rows = groups.emplace_back(1, left.back());
    left.pop_back();
    ComplexVector probe = ComplexVector::Zero(matrix.cols());
    for (std::size_t summed = 0; summed < rows.size();) {
      for (; summed < rows.size(); ++summed)
        probe += random.uniform(1, 2) * columns.col(rows[summed]);
      const double size = probe.norm();
      std::erase_if(left, [&](Index i) {
        const double noise = rounding * (size + 2 * std::sqrt(summed) * norms[i]);
        if (std::abs(probe.dot(columns.col(i))) <= noise) return false;
        rows.push_back(i);
        return true;
      });
    }
  }
  return groups;
}

class SymmetrySearch {
 public:
  explicit SymmetrySearch(const Shape& sizes)
      : sizes_(sizes),
        numbers_(std::accumulate(sizes.begin(), sizes.end(), -std::ssize(sizes)), false),
        parities_(std::ssize(numbers_.basis()), true) {
    for (Index first = 0; const Index size : sizes)
      firsts_.push_back(std::exchange(first, first + size - 1));
  }

  /// Adds the equations of a state, or of an operator's entries. Returns whether any charge is
  /// left.
  bool heed(TreeNetwork u, bool is_operator, double rounding) {
    const Tree tree = u.tree();
    if (!std::isfinite(u.normalize(tree.root()))) return is_operator;
    std::vector<std::vector<Tally>> bonds(u.bonds().size());
    const auto tally_of = [&](Node node, Edge skipped, Index row) {
      Tally sum;
      const auto arcs = tree.graph().arcs_from(node);
      for (auto arc = arcs.rbegin(); arc != arcs.rend(); ++arc) {
        if (arc->edge == skipped) continue;
        const auto [rest, own] = std::div(row, std::ssize(bonds[arc->edge]));
        sum = combined(1, std::move(sum), 1, bonds[arc->edge][own]);
        row = rest;
      }
      const auto sites = tree.variables_at(node);
      for (auto site = sites.rbegin(); site != sites.rend(); ++site) {
        for (int sign = is_operator ? -1 : 1; sign <= 1; sign += 2, row /= sizes_[*site]) {
          if (const Index state = row % sizes_[*site]; state > 0)
            sum = combined(1, std::move(sum), sign, {{firsts_[*site] + state - 1, 1}});
        }
      }
      return sum;
    };
    const auto group = [&](const Arc& up, const ComplexMatrix& matrix) {
      const detail::RowGroups groups = overlapping_rows(matrix, rounding);
      for (const std::vector<Index>& rows : groups) {
        const Tally first = tally_of(up.from, up.edge, rows.front());
        for (auto row = rows.begin() + 1; row != rows.end() && has_any(); ++row)
          require_equal(tally_of(up.from, up.edge, *row), first);
      }
      return has_any() ? std::optional(groups) : std::nullopt;
    };
    const auto label = [&](const Arc& up, const std::vector<Index>& examples) {
      for (const Index row : examples) bonds[up.edge].push_back(tally_of(up.from, up.edge, row));
    };
    const auto graded = detail::graded_gauge(std::move(u), {group, label, rounding, HUGE_VAL});
    if (!graded) return false;
    const ComplexVector top = graded->tensor(tree.root()).complex_entries();
    std::optional<Tally> total = is_operator ? std::optional(Tally()) : std::nullopt;
    for (Index i = 0; i < top.size() && has_any(); ++i) {
      if (!(std::abs(top[i]) > rounding)) continue;
      const Tally own = tally_of(tree.root(), -1, i);
      if (!total) total = own;
      require_equal(own, *total);
    }
    return has_any();
  }

  /// Solutions past those that a charge can hold share a place. That only joins some sectors.
  Legs sites(const Names& names) const {
    Charges unknowns(std::accumulate(sizes_.begin(), sizes_.end(), Index{0}));
    for (Index k = 0; const Tally& solution : numbers_.basis()) {
      const Index weight = 1 + k / Charge::max_numbers % 16;
      for (const auto& [unknown, value] : solution)
        unknowns[unknown].numbers[k % Charge::max_numbers] +=
            static_cast<std::int32_t>(weight * value);
      ++k;
    }
    for (Index k = 0; const Tally& solution : parities_.basis()) {
      for (const auto& [unknown, value] : solution)
        unknowns[unknown].parities ^= std::uint64_t{1} << (k % Charge::max_parities);
      ++k;
    }
    Legs all;
    for (Index site = 0; site < std::ssize(sizes_); ++site) {
      Charges own(1);
      std::copy_n(unknowns.begin() + firsts_[site], sizes_[site] - 1, std::back_inserter(own));
      all.push_back(Leg::with_charges(std::move(own), names[site]));
    }
    return all;
  }

 private:
  bool has_any() const { return !numbers_.basis().empty() || !parities_.basis().empty(); }

  void require_equal(const Tally& first, const Tally& second) {
    const Tally difference = combined(1, first, -1, second);
    if (difference.empty()) return;
    numbers_.require_zero(difference);
    parities_.require_zero(difference);
  }

  Shape sizes_;
  std::vector<Index> firsts_;
  Solutions numbers_;
  Solutions parities_;
};

}  // namespace

std::optional<Legs> conserved_charges(const NetworkOperator& h, const TreeNetwork& u) {
  SymmetrySearch search(u.sizes());
  for (const TreeNetwork& each :
       detail::operator_classes(detail::aligned(h, u.tree(), u.sizes()).pieces())) {
    if (!search.heed(each, true, detail::class_rounding)) return std::nullopt;
  }
  // No gauge mixes the entries of a product, so its smallest ones count.
  if (!search.heed(u.without_charges(), false, u.max_rank() == 1 ? 0 : state_rounding))
    return std::nullopt;
  return search.sites(u.tree().names());
}

}  // namespace treeten
