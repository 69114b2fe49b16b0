#include "value_arithmetic.hpp"

#include "network_value.hpp"
#include "table.hpp"

namespace treeten::hjb {
namespace {

struct ExtrapolatedValue final : ValueFunction {
  Vector evaluate(const MatrixView& states, Matrix* gradient) const override {
    Matrix by_after;
    Matrix by_before;
    const bool wants_gradient = gradient != nullptr;
    const Eigen::ArrayXd changes = after->evaluate(states, wants_gradient ? &by_after : nullptr) -
                                   before->evaluate(states, wants_gradient ? &by_before : nullptr);
    const Eigen::ArrayXd held = changes.max(range.low).min(range.high);
    const Vector values = value->evaluate(states, gradient);
    if (wants_gradient)
      *gradient += (factor * (held == changes).cast<double>()).matrix().asDiagonal() *
                   (by_after - by_before);
    return values.array() + factor * (held - centre);
  }

  ValuePointer value;
  ValuePointer before;
  ValuePointer after;
  double factor = 0;
  Interval range;
  double centre = 0;
};

}  // namespace

ValuePointer raised(const ValuePointer& value, double by) {
  if (by == 0) return value;
  if (const auto* table = dynamic_cast<const ValueTable*>(value.get())) {
    Array values = table->values();
    values.entries().array() += by;
    return std::make_shared<ValueTable>(table->knots(), std::move(values));
  }
  auto network = std::make_shared<NetworkValue>(dynamic_cast<const NetworkValue&>(*value));
  network->quadratic.constant += by;
  network->floor += by;
  return network;
}

ValuePointer extrapolated(ValuePointer value, ValuePointer before, ValuePointer after,
                          double factor, Interval range, double centre) {
  auto sum = std::make_shared<ExtrapolatedValue>();
  sum->value = std::move(value);
  sum->before = std::move(before);
  sum->after = std::move(after);
  sum->factor = factor;
  sum->range = range;
  sum->centre = centre;
  return sum;
}

}  // namespace treeten::hjb
