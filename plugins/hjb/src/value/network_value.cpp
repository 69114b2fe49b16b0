#include "network_value.hpp"

#include "../common/boxes.hpp"

namespace treeten::hjb {

namespace {

void raise_to(const BoundedNetwork& bound, const Matrix& variables, Vector& values,
              Matrix* gradient) {
  const Vector bounds = bound.evaluate(variables, nullptr);
  std::vector<Index> rows;
  for (Index row = 0; row < values.size(); ++row) {
    if (bounds[row] > values[row]) rows.push_back(row);
  }
  values = values.cwiseMax(bounds);
  if (gradient == nullptr || rows.empty()) return;
  Matrix slopes;
  bound.evaluate(variables(rows, Eigen::all), &slopes);
  (*gradient)(rows, Eigen::all) = slopes;
}

}  // namespace

Vector Quadratic::rise(const MatrixView& states, Matrix* gradient) const {
  const Matrix offsets = states.rowwise() - centre.transpose();
  if (gradient == nullptr) return offsets * slope + hessian.forms(offsets) / 2;
  const Matrix bent = hessian.times(offsets);
  Vector rises = Vector::Zero(states.rows());
  for (Index i = 0; i < offsets.cols(); ++i)
    rises.array() += offsets.col(i).array() * (slope[i] + bent.col(i).array() / 2);
  *gradient = bent.rowwise() + slope.transpose();
  return rises;
}

void Quadratic::add_bend(const Matrix& bend, const Vector& about) {
  slope += bend * (centre - about);
  hessian = Hessian(hessian.whole() + bend);
}

Matrix squashed(const MatrixView& variables, const Vector& centres, const Vector& widths,
                Matrix* slopes) {
  Matrix result(variables.rows(), variables.cols());
  if (slopes != nullptr) slopes->resizeLike(result);
  Eigen::ArrayXd shrinking;
  for (Index i = 0; i < variables.cols(); ++i) {
    auto t = result.col(i).array();
    t = (variables.col(i).array() - centres[i]) * (1 / widths[i]);
    shrinking = (1 + t.square()).rsqrt();
    t *= shrinking;
    if (slopes != nullptr) slopes->col(i) = shrinking.cube() * (1 / widths[i]);
  }
  return result;
}

Vector BoundedNetwork::evaluate(const MatrixView& variables, Matrix* gradient) const {
  const Matrix points = squashed(variables, centres, widths, gradient);
  const Eigen::ArrayXd values = function(points);
  if (gradient != nullptr) {
    const Vector is_free = (values >= range.low && values <= range.high).cast<double>();
    *gradient = is_free.asDiagonal() * gradient->cwiseProduct(function.gradient(points));
  }
  return values.max(range.low).min(range.high);
}

Matrix NetworkValue::ridge_variables(const MatrixView& states, const Vector& rise) const {
  return side_by_side((states.rowwise() - quadratic.centre.transpose()) * directions,
                      heights(rise).log().matrix());
}

Eigen::ArrayXd NetworkValue::heights(const Vector& rise, Eigen::ArrayXd* slopes) const {
  const Eigen::ArrayXd plain = rise.array() + (quadratic.constant - floor);
  const Eigen::ArrayXd length = (plain.square() + rounding * rounding).sqrt();
  // The second form is the first without its cancellation.
  Eigen::ArrayXd found =
      (plain > 0).select(length + plain, rounding * rounding / (length - plain)) / 2;
  if (slopes != nullptr) *slopes = found / length;
  return found;
}

Vector NetworkValue::evaluate(const MatrixView& states, Matrix* gradient) const {
  const Vector rise = quadratic.rise(states, gradient);
  Vector values = rise.array() + quadratic.constant;
  Matrix part;
  Matrix* wanted = gradient != nullptr ? &part : nullptr;
  if (on_ridges) {
    const Matrix variables = ridge_variables(states, rise);
    Vector logs = on_ridges->evaluate(variables, wanted);
    if (guard) raise_to(*guard, variables, logs, wanted);
    const Eigen::ArrayXd factors = logs.array().exp();
    Eigen::ArrayXd slopes;
    const Eigen::ArrayXd base = heights(rise, &slopes);
    const Eigen::ArrayXd above = factors * base;
    values = floor + above;
    if (gradient != nullptr) {
      part.array().colwise() *= above;
      gradient->array().colwise() *= (factors + part.rightCols<1>().array() / base) * slopes;
      gradient->noalias() += part.leftCols(directions.cols()) * directions.transpose();
    }
  }
  if (additive) values += additive->evaluate(states, gradient);
  if (soft_minimum) values += soft_minimum->evaluate(states, gradient);
  if (on_states) {
    values += on_states->evaluate(states, wanted);
    if (gradient != nullptr) *gradient += part;
  }
  for (Index row = 0; row < values.size(); ++row) {
    if (!(values[row] < floor)) continue;
    values[row] = floor;
    if (gradient != nullptr) gradient->row(row).setZero();
  }
  return values;
}

ValuePointer NetworkValue::smooth_part() const {
  auto plain = std::make_shared<NetworkValue>();
  plain->quadratic = quadratic;
  plain->floor = -HUGE_VAL;
  return plain;
}

}  // namespace treeten::hjb
