#include <cmath>
#include <numbers>

#include "treeten/support/interrupt.hpp"
#include "treeten/tree_network.hpp"

#include "layers.hpp"

namespace treeten {
namespace {

/// A centre may hold a factor of up to 2 to this power.
constexpr double most_centre_exponent = 200;
constexpr double orthonormal_rounding = 1e-12;

}  // namespace

Tensor TreeNetwork::leave(const Arc& arc) {
  check_for_interrupt();
  auto [q, r, bond] = qr(tensor(arc.from), without(legs(arc.from), {bonds_[arc.edge]}));
  Tensor next = r * tensor(arc.to);
  bonds_[arc.edge] = bond;
  store(arc.from, q);
  return next;
}

void TreeNetwork::move_centre(Node node) {
  require_node(node);
  if (centre_ == node) return;
  if (!centre_) {
    scale_by_exp(normalize(node));
    return;
  }
  const auto step = [&](const Arc& arc) {
    store(arc.to, leave(arc));
    centre_ = arc.to;
  };
  for (const Arc& arc : tree_.graph().arcs_from(*centre_)) {
    if (arc.to == node) return step(arc);
  }
  const std::vector<Arc> descent = tree_.graph().descent(node);
  for (auto down = descent.rbegin(); down != descent.rend(); ++down) {
    if (down->to == centre_) step(down->reversed());
  }
}

void TreeNetwork::replace(const std::map<Node, Tensor>& tensors, Node centre) {
  bool is_centred = centre_ && tensors.contains(*centre_) && tensors.contains(centre);
  replace(tensors);
  for (const Arc& down : is_centred ? tree_.graph().descent(centre) : std::vector<Arc>()) {
    if (!is_centred || !tensors.contains(down.to)) continue;
    const Leg& bond = bonds_[down.edge];
    const Tensor& own = tensors.at(down.to);
    const Tensor identity(
        {bond, bond.twin()},
        Array({bond.size(), bond.size()}, Matrix::Identity(bond.size(), bond.size()).reshaped()));
    is_centred = tensors.contains(down.from) &&
                 (own * own.conjugate().relabelled({bond}, {bond.twin()}) - identity).norm() <
                     orthonormal_rounding;
  }
  if (is_centred) centre_ = centre;
  move_centre(centre);
}

double TreeNetwork::normalize(Node centre) {
  require_node(centre);
  Index exponent = 0;
  const auto store_scaled = [&](Node node, Tensor scaled) {
    exponent += detail::extract_exponent(scaled);
    store(node, scaled);
  };
  if (centre_) {
    move_centre(centre);
  } else {
    const std::vector<Arc> descent = tree_.graph().descent(centre);
    for (Node node = 0; node < tree_.node_count(); ++node) store_scaled(node, tensor(node));
    for (auto down = descent.rbegin(); down != descent.rend(); ++down)
      store_scaled(down->from, leave(down->reversed()));
    centre_ = centre;
  }
  const double size = tensor(centre).norm();
  if (size > 0) store(centre, 1 / size * tensor(centre));
  return std::log(size) + static_cast<double>(exponent) * std::numbers::ln2;
}

void TreeNetwork::scale_by_exp(double logarithm) {
  const Node centre = centre_.value_or(tree_.root());
  const double exponent = std::round(logarithm / std::numbers::ln2);
  if (std::isfinite(exponent) && std::abs(exponent) > most_centre_exponent) {
    const auto nodes = static_cast<double>(tree_.node_count());
    const auto share = [&](Node node) {
      return std::round(exponent * static_cast<double>(node) / nodes);
    };
    for (Node node = 0; node < tree_.node_count(); ++node)
      store(node, std::exp2(share(node + 1) - share(node)) * tensor(node));
    logarithm -= exponent * std::numbers::ln2;
    centre_.reset();
  }
  store(centre, std::exp(logarithm) * tensor(centre));
}

// Unlike the root of an inner product, this keeps its digits for a small difference.
double TreeNetwork::log_norm() const {
  return centre_ ? std::log(tensor(*centre_).norm()) : TreeNetwork(*this).normalize(tree_.root());
}

double TreeNetwork::norm() const {
  return centre_ ? tensor(*centre_).norm() : std::exp(log_norm());
}

void TreeNetwork::cut_bonds(
    const std::function<Split(const Arc&, const Tensor&, const Legs&)>& cut) {
  const double logarithm = normalize(tree_.root());
  walk(tree_, tree_.root(), {.cross = [&](const Arc& arc, bool is_outward) {
         if (!is_outward) return move_centre(arc.to);
         const Split parts =
             cut(arc, tensor(arc.from), without(legs(arc.from), {bonds_[arc.edge]}));
         replace(arc, parts.u, parts.rest * tensor(arc.to));
         centre_ = arc.to;
       }});
  scale_by_exp(logarithm);
}

double TreeNetwork::truncate_bonds(const std::function<TruncationOptions(const Arc&)>& rule) {
  double error = 0;
  cut_bonds([&](const Arc& arc, const Tensor& centre, const Legs& near) {
    Split parts = split(centre, near, rule(arc));
    error = std::hypot(error, parts.error * centre.norm());
    return parts;
  });
  return error;
}

double TreeNetwork::truncate(const TruncationOptions& options) {
  detail::require_valid(options);
  return truncate_bonds([&](const Arc&) {
    return TruncationOptions{options.tolerance / std::sqrt(bonds_.size()), options.max_rank};
  });
}

std::vector<Vector> TreeNetwork::singular_values() const {
  std::vector<Vector> spectra(bonds_.size());
  TreeNetwork(*this).cut_bonds([&](const Arc& arc, const Tensor& centre, const Legs& near) {
    Split parts = split(centre, near, {.tolerance = 0});
    const Index rank = without(centre.legs(), near).front().size();
    spectra[arc.edge].setZero(std::min(rank, detail::entry_count(sizes_of(near))));
    spectra[arc.edge].head(parts.values.size()) = parts.values;
    return parts;
  });
  return spectra;
}

}  // namespace treeten
