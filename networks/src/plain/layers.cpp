#include "layers.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "treeten/message_cache.hpp"
#include "treeten/support/interrupt.hpp"

namespace treeten::detail {

Index extract_exponent(Tensor& tensor) {
  const double size = tensor.norm();
  if (size == 0 || !std::isfinite(size)) return 0;
  const int exponent = std::max(std::ilogb(size), std::numeric_limits<double>::min_exponent);
  tensor *= std::ldexp(1.0, -exponent);
  return exponent;
}

Complex ScaledTensor::value() const {
  const Complex entry = tensor.complex_scalar();
  return {std::scalbln(entry.real(), exponent), std::scalbln(entry.imag(), exponent)};
}

ScaledTensor contract_layers(const Tree& tree, Node top,
                             const std::function<std::vector<Tensor>(Node)>& layers) {
  using Messages = MessageCache<std::optional<Tensor>>;
  Index exponent = 0;
  const auto contracted = [&](Node node, Messages::Inbox inbox) {
    check_for_interrupt();
    Network local;
    for (Tensor& layer : layers(node)) {
      exponent += extract_exponent(layer);
      local.add(std::move(layer));
    }
    for (const auto* message : inbox) {
      if (message != nullptr) local.add(message->value());
    }
    Tensor product = contract(local);
    exponent += extract_exponent(product);
    return product;
  };
  Messages messages(tree.graph(), [&](const Arc& arc, auto inbox, std::optional<Tensor>& out) {
    out = contracted(arc.from, inbox);
  });
  Tensor whole = contracted(top, messages.inbox(top));
  return {std::move(whole), exponent};
}

}  // namespace treeten::detail
