#pragma once

#include <optional>

#include "treeten/hjb/value_function.hpp"
#include "treeten/tree_function.hpp"

#include "additive.hpp"
#include "hessian.hpp"
#include "soft_minimum.hpp"

namespace treeten::hjb {

/// constant + z' slope + z' hessian z / 2, where z is the state less the centre.
struct Quadratic {
  Vector centre;
  double constant = 0;
  Vector slope;
  Hessian hessian;

  /// Without the constant.
  Vector rise(const MatrixView& states, Matrix* gradient = nullptr) const;
  /// Adds (x - about)' bend (x - about) / 2, up to a constant.
  void add_bend(const Matrix& bend, const Vector& about);
};

/// A tree function of squashed variables, which is bounded however far they go.
struct BoundedNetwork {
  /// A variable is squashed to t / sqrt(1 + t^2), where t is its distance from the centre in
  /// widths.
  Vector centres;
  Vector widths;
  TreeFunction function;
  /// The function is clipped to this.
  Interval range;

  Vector evaluate(const MatrixView& variables, Matrix* gradient) const;
};

/// `slopes`, unless null, gets the derivative of each entry.
Matrix squashed(const MatrixView& variables, const Vector& centres, const Vector& widths,
                Matrix* slopes = nullptr);

/// A quadratic, which holds everywhere, times the exponential of one bounded network, plus a sum of
/// splines, a soft minimum and another network. All but the quadratic may be absent.
class NetworkValue final : public ValueFunction {
 public:
  Quadratic quadratic;
  /// A column per direction. The ridge network's variables are a state's components along them,
  /// and then the logarithm of the quadratic's height.
  Matrix directions;
  std::optional<BoundedNetwork> on_ridges;
  /// Only stored runs of version 2 have this second network on them. The higher of the two counts.
  std::optional<BoundedNetwork> guard;
  std::optional<Additive> additive;
  std::optional<SoftMinimum> soft_minimum;
  std::optional<BoundedNetwork> on_states;
  /// No value is lower, and the product is one of heights above this.
  double floor = 0;
  /// Over about this distance, the quadratic's height is rounded off to stay positive.
  double rounding = 0;

  Matrix ridge_variables(const MatrixView& states, const Vector& rise) const;
  /// The factor that the ridge network multiplies. `slopes`, unless null, gets its derivatives.
  Eigen::ArrayXd heights(const Vector& rise, Eigen::ArrayXd* slopes = nullptr) const;
  Vector evaluate(const MatrixView& states, Matrix* gradient) const override;
  ValuePointer smooth_part() const override;
  std::string description() const override;
  ValueRecord record() const override;
  static std::shared_ptr<const NetworkValue> load(const ValueRecord& record, Index states);
};

}  // namespace treeten::hjb
