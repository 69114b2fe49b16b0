#include <algorithm>
#include <deque>

#include "treeten/error.hpp"
#include "treeten/measurements.hpp"
#include "treeten/support/interrupt.hpp"

#include "../plain/layers.hpp"
#include "expansion.hpp"

// The expectation of a product is that of the two messages on any one bond. Messages with the same
// factors behind them are computed once.
namespace treeten {
namespace {

/// By bond, how many cuts come before it when the tree is halved again and again. Products that
/// meet on the earliest bond between their factors have most messages in common.
std::vector<Index> halving_levels(const Tree& tree) {
  const std::vector<Arc> descent = tree.graph().descent(tree.root());
  std::vector<Index> levels(descent.size(), -1);
  for (Index level = 0; std::ranges::count(levels, -1) > 0; ++level) {
    std::vector<Index> sizes(tree.node_count(), 1);
    for (auto down = descent.rbegin(); down != descent.rend(); ++down) {
      if (levels[down->edge] < 0) sizes[down->from] += sizes[down->to];
    }
    std::vector<Node> tops(tree.node_count(), tree.root());
    // By the top of each part, its most even cut.
    std::map<Node, std::pair<Index, Edge>> cuts;
    for (const Arc& down : descent) {
      const Node top = tops[down.to] = levels[down.edge] < 0 ? tops[down.from] : down.to;
      if (levels[down.edge] >= 0) continue;
      cuts[top] =
          std::max(cuts[top], {std::min(sizes[down.to], sizes[top] - sizes[down.to]), down.edge});
    }
    for (const auto& [top, cut] : cuts) levels[cut.second] = level;
  }
  return levels;
}

/// A sum of tensors. Block-sparse ones stay apart if their total charges differ.
using ChargedSum = std::vector<Tensor>;

ChargedSum sum_product(const ChargedSum& first, const ChargedSum& second) {
  ChargedSum sum;
  for (const Tensor& one : first) {
    for (const Tensor& other : second) {
      Tensor term = one * other;
      if (term.size() == 0) continue;
      const auto alike = std::ranges::find_if(sum, [&](const Tensor& each) {
        return !each.is_block_sparse() || !term.is_block_sparse() ||
               each.flow().total == term.flow().total;
      });
      if (alike != sum.end()) {
        alike->add(1, term);
      } else {
        sum.push_back(std::move(term));
      }
    }
  }
  return sum;
}

class SharedEnvironments {
 public:
  /// The state has norm one, and its root as its centre.
  explicit SharedEnvironments(TreeNetwork state)
      : u_(std::move(state)),
        tree_(u_.tree()),
        descent_(tree_.graph().descent(tree_.root())),
        arrivals_(tree_.node_count(), Arc{-1, -1, -1}),
        levels_(halving_levels(tree_)),
        empty_(2 * descent_.size(), none) {
    const std::vector<Index> no_factors(tree_.variable_count(), none);
    for (const Arc& down : descent_) {
      arrivals_[down.to] = down;
      empty_[down.id()] = message(down, no_factors, empty_);
      ++messages_[empty_[down.id()]].uses;
    }
  }

  /// Notes what a term needs, so that each message can be dropped after its last use.
  void add(Index result, const LocalTerm& term) {
    std::vector<Index> factors(tree_.variable_count(), none);
    std::vector<Index> below(tree_.node_count(), 0);
    Node some = tree_.root();
    for (const auto& [name, matrix] : term.factors) {
      const Index site = tree_.variable(name);
      factors[site] = factor_number(site, matrix);
      ++below[some = tree_.homes()[site]];
    }
    const Index count = std::ssize(term.factors);
    Arc meeting = some != tree_.root() || descent_.empty() ? arrivals_[some] : descent_.front();
    bool parts_factors = false;
    for (auto down = descent_.rbegin(); down != descent_.rend(); ++down) {
      below[down->from] += below[down->to];
      if (below[down->to] == 0 || below[down->to] == count) continue;
      if (!std::exchange(parts_factors, true) || levels_[down->edge] < levels_[meeting.edge])
        meeting = *down;
    }
    Closing& closing = closings_.emplace_back(Closing{result, term.weight, {}});
    if (descent_.empty()) {
      closing.messages = {message({some, some, -1}, factors, {})};
    } else {
      std::vector<Arc> path;
      for (Arc down = meeting; down.edge >= 0; down = arrivals_[down.from]) {
        path.push_back(down);
        below[down.to] = 0;
      }
      std::vector<Index> known = empty_;
      for (auto down = descent_.rbegin(); down != descent_.rend(); ++down) {
        if (below[down->to] > 0)
          known[down->reversed().id()] = message(down->reversed(), factors, known);
      }
      for (auto down = path.rbegin(); down != path.rend(); ++down)
        known[down->id()] = message(*down, factors, known);
      closing.messages = {known[meeting.id()], message(meeting.reversed(), factors, known)};
    }
    for (const Index each : closing.messages) ++messages_[each].uses;
  }

  ComplexVector results(Index count) && {
    ComplexVector all = ComplexVector::Zero(count);
    for (const auto& [result, weight, numbers] : closings_) {
      for (const Index each : numbers) compute(each);
      const ChargedSum& first = *messages_[numbers.front()].value;
      for (const Tensor& part :
           numbers.size() == 1 ? first : sum_product(first, *messages_[numbers.back()].value))
        all[result] += weight * part.complex_scalar();
      for (const Index each : numbers) release(each);
    }
    return all;
  }

 private:
  /// No factor on a site, or an identity matrix as a message.
  static constexpr Index none = -1;

  struct Message {
    Arc arc;
    /// By site of its node, and by bond there.
    std::vector<Index> factors;
    std::vector<Index> inbox;
    Index uses = 0;
    std::optional<ChargedSum> value;
  };
  struct Closing {
    Index result;
    Complex weight;
    std::vector<Index> messages;
  };

  Index factor_number(Index site, const ComplexMatrix& matrix) {
    std::string bytes(reinterpret_cast<const char*>(matrix.data()),
                      matrix.size() * sizeof(Complex));
    const auto [entry, is_new] =
        factor_numbers_.try_emplace({site, std::move(bytes)}, std::ssize(factors_));
    if (!is_new) return entry->second;
    const Leg& leg = u_.sites()[site];
    const Tensor whole = Tensor::from_entries({leg, leg.twin()}, matrix.reshaped());
    ChargedSum& parts = factors_.emplace_back();
    if (!u_.is_block_sparse()) {
      parts.push_back(whole);
      return entry->second;
    }
    for (const auto& [change, states] : leg.sectors()->counts() * leg.sectors()->counts(-1)) {
      if (Tensor part = whole.in_blocks({{-1, 1}, change}); part.norm() > 0)
        parts.push_back(std::move(part));
    }
    return entry->second;
  }

  Index message(const Arc& arc, const std::vector<Index>& factors,
                const std::vector<Index>& known) {
    Message wanted{arc};
    for (const Index site : tree_.variables_at(arc.from)) wanted.factors.push_back(factors[site]);
    for (const Arc& out : tree_.graph().arcs_from(arc.from))
      wanted.inbox.push_back(out.edge == arc.edge ? none : known[out.reversed().id()]);
    const auto [entry, is_new] = message_numbers_.try_emplace(
        {arc.id(), wanted.factors, wanted.inbox}, std::ssize(messages_));
    if (!is_new) return entry->second;
    for (const Index each : wanted.inbox) {
      if (each != none) ++messages_[each].uses;
    }
    messages_.push_back(std::move(wanted));
    return entry->second;
  }

  void compute(Index target) {
    for (std::vector<Index> pending{target}; !pending.empty();) {
      Message& own = messages_[pending.back()];
      const auto missing = std::ranges::find_if(
          own.inbox, [&](Index each) { return each != none && !messages_[each].value; });
      if (!own.value && missing != own.inbox.end()) {
        pending.push_back(*missing);
        continue;
      }
      pending.pop_back();
      if (own.value) continue;
      check_for_interrupt();
      own.value = crossed(own);
      for (const Index each : own.inbox) release(each);
    }
  }

  ChargedSum crossed(const Message& own) const {
    const Tensor ket = u_.tensor(own.arc.from);
    ChargedSum sum{ket};
    Legs mirrored;
    for (Index axis = 0; const Leg& leg : ket.legs()) {
      const Index port = axis - std::ssize(own.factors);
      const Index number = port < 0 ? own.factors[axis] : own.inbox[port];
      ++axis;
      if (number != none)
        sum = sum_product(sum, port < 0 ? factors_[number] : *messages_[number].value);
      if (number != none || (own.arc.edge >= 0 && leg == u_.bonds()[own.arc.edge]))
        mirrored.push_back(leg);
    }
    return sum_product(sum, {ket.conjugate().relabelled(mirrored, twins(mirrored))});
  }

  void release(Index number) {
    if (number != none && --messages_[number].uses == 0) messages_[number].value.reset();
  }

  TreeNetwork u_;
  Tree tree_;
  std::vector<Arc> descent_;
  /// By node, the arc from its parent.
  std::vector<Arc> arrivals_;
  std::vector<Index> levels_;
  /// By arc, its message when no factor lies behind it.
  std::vector<Index> empty_;
  std::vector<ChargedSum> factors_;
  std::map<std::pair<Index, std::string>, Index> factor_numbers_;
  std::deque<Message> messages_;
  std::map<std::tuple<Index, std::vector<Index>, std::vector<Index>>, Index> message_numbers_;
  std::vector<Closing> closings_;
};

}  // namespace

ComplexVector measure(const TreeNetwork& u, const SiteKinds& kinds,
                      const std::vector<SiteProduct>& products) {
  const detail::TermExpansion expansion(u.tree(), kinds, u.fermions());
  detail::require_equal_sizes(u.tree(), u.sizes(), kind_sizes(kinds));
  SharedEnvironments environments(detail::unit_state(u, u.tree().root()));
  for (Index i = 0; i < std::ssize(products); ++i) {
    check_for_interrupt();
    for (const LocalTerm& term : expansion.of(1, products[i], fmt::format("product {}", i)))
      environments.add(i, term);
  }
  return std::move(environments).results(std::ssize(products));
}

}  // namespace treeten
