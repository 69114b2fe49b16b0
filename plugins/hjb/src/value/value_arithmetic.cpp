#include "value_arithmetic.hpp"

namespace treeten::hjb {
namespace {

class RaisedValue final : public ValueFunction {
 public:
  RaisedValue(ValuePointer value, double level) : value_(std::move(value)), level_(level) {}

  Vector evaluate(const MatrixView& states, Matrix* gradient) const override {
    return value_->evaluate(states, gradient).array() + level_;
  }
  ValuePointer smooth_part() const override { return value_->smooth_part(); }
  std::string description() const override { return value_->description(); }
  ValueRecord record() const override {
    ValueRecord inner = value_->record();
    const double earlier = inner.arrays.contains(level_key) ? inner.vector(level_key, 1)[0] : 0;
    inner.set(level_key, Vector::Constant(1, earlier + level_));
    return inner;
  }

 private:
  ValuePointer value_;
  double level_;
};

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

ValuePointer raised(ValuePointer value, double by) {
  return by == 0 ? value : std::make_shared<RaisedValue>(std::move(value), by);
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
