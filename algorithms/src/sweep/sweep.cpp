#include "treeten/sweep.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/message_cache.hpp"

#include "random_columns.hpp"

namespace treeten {
namespace {

using TensorMessages = MessageCache<std::optional<Tensor>>;

/// A local operator is applied about this often.
constexpr Index expected_products = 8;
/// What a step leaves outside the sector is rounding error below this share.
constexpr double step_rounding = 1e-13;
/// Sectors differ in what their samples are worth, so more are drawn than can be kept.
constexpr double sector_oversampling = 1.3;
/// The far side of a bond bounds a sector's rank only if it has at most this many states.
constexpr double most_counted_states = 1 << 16;

/// Shares out samples among the sectors that have room, by how many `offered` directions each has.
ChargeCounts shared_out(Index count, ChargeCounts offered, const ChargeCounts& room) {
  std::erase_if(offered, [&](const auto& each) { return !room.contains(each.first); });

  double all = 0;
  for (const auto& [charge, own] : offered) all += own;
  for (auto& [charge, own] : offered) {
    own = std::min({own, room.at(charge),
                    std::ceil(sector_oversampling * static_cast<double>(count) * own / all)});
  }
  return offered;
}

}  // namespace

namespace detail {

/// A fixed network, with one or more factors at each node. Its messages say how much each position
/// on a bond weighs in the whole.
class WeighedNetwork {
 public:
  /// The network is on the sweep's tree or on a finer one, as an operator's pieces are.
  WeighedNetwork(TreeNetwork network, std::vector<std::vector<Tensor>> factors)
      : network_(std::move(network)),
        factors_(std::move(factors)),
        weights_(network_.tree().graph(), [this](const Arc& arc, auto inbox,
                                                 std::optional<Tensor>& out) {
          Tensor behind = network_.tensor(arc.from);
          for (const auto* weight : inbox) {
            if (weight != nullptr) behind = behind * weight->value();
          }
          const Tensor factor = qr(behind, without(behind.legs(), {network_.bonds()[arc.edge]})).r;
          out = (factor.norm() > 0 ? 1 / factor.norm() : 0) * factor;
        }) {}

  void add_to(Network& parts, Node node) const {
    for (const Tensor& factor : factors_[node]) parts.add(factor);
  }
  /// Of the part that the arc leads into. It has a leg of its own, and then the bond.
  const Tensor& weight_ahead(const Tree& tree, const Arc& arc) {
    const auto [first, second] = network_.tree().graph().edges()[arc.edge];
    const Arc along{first, second, arc.edge};
    const bool is_along = tree.graph().edges()[arc.edge].first == arc.to;
    return weights_.get(is_along ? along : along.reversed()).value();
  }

 private:
  TreeNetwork network_;
  std::vector<std::vector<Tensor>> factors_;
  TensorMessages weights_;
};

}  // namespace detail

LocalOperator::LocalOperator(Network parts, const Tensor& sample)
    : legs_(sample.legs()), map_(std::move(parts), sample, twins(legs_), expected_products) {}

Tensor LocalOperator::operator()(const Tensor& x) const {
  if (x.legs() != legs_) return (*this)(x.permuted(legs_)).permuted(x.legs());
  return map_(x, legs_);
}

/// The environments of (state, h v), where h may be absent, and v may be the state itself.
class Sweep::Tracked {
 public:
  Tracked(const Sweep& sweep, const NetworkOperator* h, const TreeNetwork* v)
      : sweep_(sweep),
        environments_(sweep.tree_.graph(),
                      [this](const Arc& arc, auto, std::optional<Tensor>& out) {
                        Network layers = around(arc.from, arc.edge);
                        const Tensor& own = sweep_.tensors_[arc.from];
                        if (!ket_) layers.add(own);
                        layers.add(own.bra());
                        out = contract(layers);
                      }) {
    std::vector<std::vector<Tensor>> factors(sweep.tree_.node_count());
    if (h != nullptr) {
      for (Node node = 0; node < sweep.tree_.node_count(); ++node)
        factors[node] = h->factors(node, sweep.sites_);
      operator_.emplace(h->pieces(), factors);
    }
    if (v != nullptr) {
      const TreeNetwork ket = v->on_sites(h != nullptr ? sweep.sites_ : twins(sweep.sites_));
      for (Node node = 0; node < sweep.tree_.node_count(); ++node)
        factors[node] = {ket.tensor(node)};
      ket_.emplace(ket, factors);
    }
  }

  void invalidate(Node node) { environments_.invalidate(node); }

  /// The fixed tensors at a node, and the environments on all its bonds but one.
  Network around(Node node, Edge skipped = -1) {
    Network parts;
    for (const Arc& arc : sweep_.tree_.graph().arcs_from(node)) {
      if (arc.edge != skipped) parts.add(environments_.get(arc.reversed()).value());
    }
    if (operator_) operator_->add_to(parts, node);
    if (ket_) ket_->add_to(parts, node);
    return parts;
  }

  /// All that surrounds the tensor that a step gets.
  Network surroundings() {
    if (!sweep_.crossing_) return around(sweep_.centre_);
    const Arc& arc = sweep_.crossing_->first;
    Network parts;
    for (const Arc& each : {arc, arc.reversed()}) parts.add(environments_.get(each).value());
    return parts;
  }

  Tensor projection() {
    const Legs& legs = sweep_.stepped().legs();
    return contract(surroundings(), twins(legs)).reshaped(legs);
  }

  /// Random samples of what h v holds on the near side of a bond. They have the other legs of
  /// kept.u, and one of their own.
  std::optional<Tensor> sketch(const Arc& arc, const Split& kept, Index count,
                               const ChargeCounts& room, RandomStream& random) {
    Network parts = around(arc.from, arc.edge);
    Legs far;
    if (ket_) {
      const Tensor& weight = ket_->weight_ahead(sweep_.tree_, arc);
      far.push_back(weight.legs().front());
      parts.add(weight);
    } else {
      far.push_back(kept.bond);
      parts.add(kept.u.weighted(kept.bond, kept.values));
    }
    if (operator_) {
      const Tensor& weight = operator_->weight_ahead(sweep_.tree_, arc);
      far.push_back(weight.legs().front());
      parts.add(weight);
    }
    const auto noise = detail::random_columns(
        parts, far, count, random,
        [&](const ChargeCounts& offered) { return shared_out(count, offered, room); });
    if (!noise) return std::nullopt;
    parts.add(*noise);
    Legs legs = twins(without(kept.u.legs(), {kept.bond}));
    legs.push_back(noise->legs().front());
    return contract(parts, legs).reshaped(twins(legs));
  }

 private:
  const Sweep& sweep_;
  std::optional<detail::WeighedNetwork> operator_;
  std::optional<detail::WeighedNetwork> ket_;
  TensorMessages environments_;
};

Sweep::Sweep(const TreeNetwork& start, std::uint64_t seed)
    : tree_(start.tree()),
      sites_(start.sites()),
      centre_(start.centre().value_or(tree_.root())),
      fermions_(start.fermions()),
      total_(start.total_charge()),
      capacities_(tree_.graph(),
                  [this](const Arc& arc, auto inbox, ChargeCounts& out) {
                    out = {{Charge(), 1}};
                    for (const Index site : tree_.variables_at(arc.from))
                      out = out * sites_[site].sectors()->counts();
                    for (const ChargeCounts* behind : inbox) {
                      if (behind != nullptr) out = out * *behind;
                    }
                    double states = 0;
                    for (const auto& [charge, count] : out) states += count;
                    if (states > most_counted_states) out.clear();
                  }),
      full_ranks_(detail::feasible_ranks(tree_, start.sizes(), TruncationOptions().max_rank)),
      random_(seed) {
  TreeNetwork state = total_ ? start.on_sites(sites_) : start.without_charges().on_sites(sites_);
  state.move_centre(centre_);
  if (!state.centre()) throw InputError("the start's norm is too far from one; normalize it first");
  bonds_ = state.bonds();
  tensors_ = state.tensors();
}

Sweep::~Sweep() = default;

Sweep::Tracked& Sweep::add(const NetworkOperator* h, const TreeNetwork* v) {
  const Shape sizes = sizes_of(sites_);
  std::optional<NetworkOperator> own;
  std::optional<TreeNetwork> ket;
  if (h != nullptr) own = detail::aligned(*h, tree_, sizes).reordered(fermions_);
  if (v != nullptr) ket = detail::aligned(*v, tree_, sizes).reordered(fermions_);
  if (total_ && own) {
    auto charged = own->with_charges(sites_);
    charged ? own.swap(charged) : drop_charges();
  }
  if (total_ && ket) {
    auto charged = ket->with_charges(sites_);
    charged && charged->total_charge() == total_ ? ket.swap(charged) : drop_charges();
  }
  if (!total_ && ket) ket = ket->without_charges();
  return *tracked_.emplace_back(
      std::make_unique<Tracked>(*this, own ? &*own : nullptr, ket ? &*ket : nullptr));
}

void Sweep::drop_charges() {
  total_.reset();
  for (Node node = 0; node < tree_.node_count(); ++node) place(node, tensors_[node].dense());
}

TreeNetwork Sweep::state() const {
  TreeNetwork u = TreeNetwork(tree_, sites_, tensors_).stored_in(fermions_);
  u.assume_centre(centre_);
  return u;
}

std::function<LocalOperator()> Sweep::track(const NetworkOperator& h) {
  return [this, &own = add(&h, nullptr)] { return LocalOperator(own.surroundings(), stepped()); };
}

std::function<Tensor()> Sweep::track(const TreeNetwork& v) {
  return [&own = add(nullptr, &v)] { return own.projection(); };
}

std::function<Tensor()> Sweep::track(const NetworkOperator& h, const TreeNetwork& v) {
  return [&own = add(&h, &v)] { return own.projection(); };
}

void Sweep::place(Node node, Tensor tensor) {
  tensors_[node] = std::move(tensor);
  for (const auto& each : tracked_) each->invalidate(node);
}

void Sweep::take(const Step& step) {
  const Legs legs = detail::legs_at(tree_, centre_, sites_, bonds_);
  tensors_[centre_] = centre().permuted(legs);
  Tensor next = step(centre()).permuted(legs);
  if (total_ && !(next.is_block_sparse() && next.flow() == centre().flow())) {
    Tensor allowed = next.in_blocks(centre().flow());
    if ((next - allowed).norm() <= step_rounding * next.norm()) {
      next = std::move(allowed);
    } else {
      drop_charges();
    }
  }
  place(centre_, total_ ? std::move(next) : next.dense());
}

double Sweep::run(const Step& step, const BondRule& rule) {
  if (bonds_.empty()) take(step);
  double error = 0;
  walk(tree_, centre_, {.cross = [&](const Arc& arc, bool /*is_outward*/) {
         error = std::hypot(error, cross(arc, rule));
         take(step);
       }});
  return error;
}

double Sweep::cross(const Arc& arc, const BondRule& rule, const Step& on_bond) {
  detail::require(std::ranges::count(tree_.graph().arcs_from(centre_), arc) > 0,
                  "bond {} does not lead from the centre, node {}, to node {}", arc.edge, centre_,
                  arc.to);
  const Legs near = without(detail::legs_at(tree_, centre_, sites_, bonds_), {bonds_[arc.edge]});
  const bool changes_nothing = rule.truncation.tolerance == 0 && rule.growth == 0 &&
                               rule.least_growth == 0 &&
                               rule.truncation.max_rank >= bonds_[arc.edge].size();
  const auto uncut = [&] {
    auto [q, r, bond] = qr(centre(), near);
    return Split{std::move(q), std::move(r), bond, {}};
  };
  Split kept = changes_nothing ? uncut() : split(centre(), near, rule.truncation);
  if (const Index rank = kept.bond.size() + rule.spare_rank; rule.spare_rank > 0 && kept.error > 0)
    kept = split(centre(), near, {0, std::min(rank, rule.truncation.max_rank)});
  widen(arc, kept, rule);
  bonds_[arc.edge] = kept.bond;
  place(arc.from, std::move(kept.u));
  if (on_bond) {
    crossing_.emplace(arc, std::move(kept.rest));
    kept.rest = on_bond(crossing_->second);
    crossing_.reset();
  }
  place(arc.to, kept.rest * tensors_[arc.to]);
  centre_ = arc.to;
  if (total_ && !centre().is_block_sparse()) drop_charges();
  return kept.error;
}

void Sweep::widen(const Arc& arc, Split& kept, const BondRule& rule) {
  const Index rank = kept.bond.size();
  const Index share = std::lround(rule.growth * static_cast<double>(rank));
  const Index wanted =
      std::max({rule.least_growth, share / 3, std::min(share, rule.truncation.max_rank - rank)});
  const Legs near = without(kept.u.legs(), {kept.bond});
  const Index count = std::min(wanted, detail::entry_count(sizes_of(near)) - rank);
  if (count <= 0 || rank >= full_ranks_[arc.edge]) return;
  const ChargeCounts room = total_ ? room_on(arc, kept) : ChargeCounts();
  std::vector<Tensor> sketches;
  for (const auto& each : tracked_) {
    auto drawn = each->sketch(arc, kept, count, room, random_);
    // What a sector makes nothing of comes back as dense zeros.
    if (drawn && drawn->norm() != 0) sketches.push_back(*std::move(drawn));
  }
  kept = widened(kept, sketches, count);
}

ChargeCounts Sweep::room_on(const Arc& arc, const Split& kept) {
  ChargeCounts room = kept.u.charge_counts(without(kept.u.legs(), {kept.bond}));
  ChargeCounts present = kept.bond.sectors()->counts();
  const ChargeCounts& ahead = capacities_.get(arc.reversed());
  bool is_full = !ahead.empty();
  for (auto& [charge, count] : room) {
    const auto far = ahead.find(*total_ - charge);
    is_full = is_full && (far == ahead.end() || far->second <= present[charge]);
    count = !ahead.empty() && far == ahead.end() ? 0 : count - present[charge];
  }
  if (is_full) room.clear();
  std::erase_if(room, [](const auto& each) { return each.second <= 0; });
  return room;
}

}  // namespace treeten
