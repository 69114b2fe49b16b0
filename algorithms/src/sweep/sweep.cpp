#include "treeten/sweep.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/message_cache.hpp"

namespace treeten {
namespace {

using TensorMessages = MessageCache<std::optional<Tensor>>;

/// A local operator is applied about this often.
constexpr Index expected_products = 8;
/// What a sketch has outside the present directions is rounding error below this share of it.
constexpr double sketch_rounding = 1e-14;
/// A direction with less than this share of the new ones waits for the next crossing.
constexpr double least_new_weight = 1e-6;

Plan plan_for(Network parts, const Legs& legs) {
  parts.add(Tensor(legs));
  return plan_contraction(parts.einsum(twins(legs)), {.runs = expected_products}).plan;
}

/// Two sets of columns with the legs `rows`, side by side on a new leg.
Tensor side_by_side(const Tensor& first, const Tensor& second, const Legs& rows) {
  const Leg left = without(first.legs(), rows).front();
  const Leg right = without(second.legs(), rows).front();
  const auto columns = [&](const Tensor& part, const Leg& leg) {
    Legs order = rows;
    order.insert(order.begin(), leg);
    return part.permuted(std::move(order)).complex_entries();
  };
  ComplexVector entries(first.size() + second.size());
  entries << columns(first, left), columns(second, right);
  Legs legs = rows;
  legs.insert(legs.begin(), Leg(left.size() + right.size()));
  return Tensor::from_entries(std::move(legs), entries);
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

LocalOperator::LocalOperator(Network parts, Legs legs)
    : parts_(std::move(parts)), legs_(std::move(legs)), plan_(plan_for(parts_, legs_)) {}

Tensor LocalOperator::operator()(const Tensor& x) const {
  if (x.legs() != legs_) return (*this)(x.permuted(legs_)).permuted(x.legs());
  Operands operands = parts_.operands();
  operands.emplace_back(x);
  return plan_.run(operands, legs_);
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
    const Shape sizes = sizes_of(sweep.sites_);
    std::vector<std::vector<Tensor>> factors(sweep.tree_.node_count());
    if (h != nullptr) {
      const NetworkOperator own = detail::aligned(*h, sweep.tree_, sizes);
      for (Node node = 0; node < sweep.tree_.node_count(); ++node)
        factors[node] = own.factors(node, sweep.sites_);
      operator_.emplace(own.pieces(), factors);
    }
    if (v != nullptr) {
      const TreeNetwork ket = detail::aligned(*v, sweep.tree_, sizes)
                                  .on_sites(h != nullptr ? sweep.sites_ : twins(sweep.sites_));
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
    const Legs legs = sweep_.legs();
    return contract(surroundings(), twins(legs)).reshaped(legs);
  }

  /// Random samples of what h v holds on the near side of a bond, on the legs `near` and `samples`.
  Tensor sketch(const Arc& arc, const Split& kept, const Legs& near, const Leg& samples,
                RandomStream& random) {
    Network parts = around(arc.from, arc.edge);
    Legs far{samples};
    if (ket_) {
      const Tensor& weight = ket_->weight_ahead(sweep_.tree_, arc);
      far.push_back(weight.legs().front());
      parts.add(weight);
    } else {
      const Leg& bond = kept.bond;
      far.push_back(bond);
      Network scaled;
      scaled.add(kept.u);
      scaled.add({{bond}, Array({bond.size()}, kept.values)});
      parts.add(contract(scaled, kept.u.legs()));
    }
    if (operator_) {
      const Tensor& weight = operator_->weight_ahead(sweep_.tree_, arc);
      far.push_back(weight.legs().front());
      parts.add(weight);
    }
    parts.add(Tensor::random(far, random));
    Legs legs = near;
    legs.push_back(samples.twin());
    Tensor drawn = contract(parts, twins(legs));
    legs.back() = samples;
    return drawn.reshaped(std::move(legs));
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
      full_ranks_(detail::feasible_ranks(tree_, start.sizes(), TruncationOptions().max_rank)),
      random_(seed) {
  TreeNetwork state = start.on_sites(sites_);
  state.move_centre(centre_);
  if (!state.centre()) throw InputError("the start's norm is too far from one; normalize it first");
  bonds_ = state.bonds();
  tensors_ = state.tensors();
}

Sweep::~Sweep() = default;

Sweep::Tracked& Sweep::add(const NetworkOperator* h, const TreeNetwork* v) {
  return *tracked_.emplace_back(std::make_unique<Tracked>(*this, h, v));
}

std::function<LocalOperator()> Sweep::track(const NetworkOperator& h) {
  return [this, &own = add(&h, nullptr)] { return LocalOperator(own.surroundings(), legs()); };
}

std::function<Tensor()> Sweep::track(const TreeNetwork& v) {
  return [&own = add(nullptr, &v)] { return own.projection(); };
}

std::function<Tensor()> Sweep::track(const NetworkOperator& h, const TreeNetwork& v) {
  return [&own = add(&h, &v)] { return own.projection(); };
}

Legs Sweep::legs() const {
  if (crossing_) return {bonds_[crossing_->first.edge], crossing_->second};
  return detail::legs_at(tree_, centre_, sites_, bonds_);
}

void Sweep::place(Node node, Tensor tensor) {
  tensors_[node] = std::move(tensor);
  for (const auto& each : tracked_) each->invalidate(node);
}

void Sweep::take(const Step& step) {
  place(centre_, step(centre().permuted(legs())).permuted(legs()));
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
  const Legs near = without(legs(), {bonds_[arc.edge]});
  Split kept = split(centre(), near, rule.truncation);
  if (const Index rank = kept.bond.size() + rule.spare_rank; rule.spare_rank > 0 && kept.error > 0)
    kept = split(centre(), near, {0, std::min(rank, rule.truncation.max_rank)});
  widen(arc, kept, rule);
  const Leg far = std::exchange(bonds_[arc.edge], kept.bond);
  place(arc.from, std::move(kept.u));
  if (on_bond) {
    crossing_.emplace(arc, far);
    kept.rest = on_bond(kept.rest);
    crossing_.reset();
  }
  place(arc.to, kept.rest * tensors_[arc.to]);
  centre_ = arc.to;
  return kept.error;
}

void Sweep::widen(const Arc& arc, Split& kept, const BondRule& rule) {
  const Index rank = kept.bond.size();
  const Index share = std::lround(rule.growth * static_cast<double>(rank));
  const Index wanted =
      std::max({rule.least_growth, share / 3, std::min(share, rule.truncation.max_rank - rank)});
  const Index count = std::min(wanted, kept.u.size() / rank - rank);
  if (count <= 0 || rank >= full_ranks_[arc.edge]) return;
  const Legs near = without(kept.u.legs(), {kept.bond});
  const Tensor dual = kept.u.conjugate();
  const auto outside = [&](const Tensor& each) { return each - kept.u * (dual * each); };
  const Leg samples(count);
  std::optional<Tensor> sum;
  for (const auto& each : tracked_) {
    const Tensor drawn = each->sketch(arc, kept, near, samples, random_);
    const Tensor fresh = outside(drawn);
    if (!(fresh.norm() > sketch_rounding * drawn.norm())) continue;
    sum = 1 / fresh.norm() * fresh + sum.value_or(Tensor(fresh.legs()));
  }
  if (!sum) return;
  // Samples that repeat each other would be filled up with arbitrary, rough directions.
  const Tensor distinct = split(*sum, near, {.tolerance = least_new_weight}).u;
  TensorQr wider = qr(side_by_side(kept.u, distinct, near), near);
  kept.rest = wider.q.conjugate() * kept.u * kept.rest;
  kept.u = std::move(wider.q);
  kept.bond = wider.bond;
}

}  // namespace treeten
