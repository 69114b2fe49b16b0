#include "grid_sampler.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include "treeten/error.hpp"

namespace treeten::detail {

GridAxis GridAxis::of_variable(Index variable, Index variable_count, const Vector& nodes) {
  GridAxis axis{std::vector<bool>(variable_count, false), nodes.replicate(1, variable_count)};
  axis.variables[variable] = true;
  return axis;
}

Matrix stacked(const Matrix& top, const Matrix& bottom) {
  if (top.rows() == 0) return bottom;
  if (bottom.rows() == 0) return top;
  Matrix both(top.rows() + bottom.rows(), top.cols());
  both << top, bottom;
  return both;
}

Vector GridSampler::at(const Matrix& points) {
  std::vector<Fingerprint> prints(points.rows());
  for (const auto& column : points.colwise()) absorb(prints, column);
  std::vector<const double*> places;
  std::vector<Index> fresh;
  for (Index row = 0; row < points.rows(); ++row) {
    const auto [place, is_new] = values_.try_emplace(prints[row]);
    places.push_back(&place->second);
    if (is_new) fresh.push_back(row);
  }
  if (evaluations() > max_evaluations_) {
    for (const Index row : fresh) values_.erase(prints[row]);
    throw OutOfEvaluations();
  }
  if (!fresh.empty()) {
    const Vector found = std::ssize(fresh) == points.rows()
                             ? checked_call(points)
                             : checked_call(points(fresh, Eigen::all));
    for (Index i = 0; i < found.size(); ++i) values_[prints[fresh[i]]] = found[i];
  }
  return Vector::NullaryExpr(points.rows(), [&](Index row) { return *places[row]; });
}

Vector GridSampler::checked_call(const Matrix& points) {
  Vector values = (*black_box_)(points);
  require(values.size() == points.rows(), "the function returned {} values for {} points",
          values.size(), points.rows());
  for (Index row = 0; row < values.size(); ++row) {
    if (std::isfinite(values[row])) continue;
    const Vector shown = points.row(row).head(std::min<Index>(8, points.cols()));
    throw ComputationError("the function is {} at the point ({:.6g}{})", values[row],
                           fmt::join(shown.data(), shown.data() + shown.size(), ", "),
                           shown.size() < points.cols() ? ", ..." : "");
  }
  only_zeros_ = only_zeros_ && (values.array() == 0).all();
  return values;
}

Array GridSampler::on_grid(const std::vector<GridAxis>& axes) {
  Shape shape;
  for (const GridAxis& axis : axes) shape.push_back(axis.points.rows());
  const Index size = entry_count(shape);
  require(size <= max_grid_size,
          "a node needs a grid of {} = {} points, past the limit of {}; use a tree of lower degree "
          "or a lower rank",
          fmt::join(shape, " x "), size, max_grid_size);

  Array values(shape);
  const Index batch = std::max<Index>(1024, (Index{1} << 21) / std::max<Index>(1, variable_count_));
  for (Index first = 0; first < size; first += batch) {
    Matrix points(std::min(batch, size - first), variable_count_);
    std::vector<Index> positions(points.rows());
    Index stride = size;
    for (const GridAxis& axis : axes) {
      stride /= axis.points.rows();
      for (Index row = 0; row < points.rows(); ++row)
        positions[row] = (first + row) / stride % axis.points.rows();
      for (Index variable = 0; variable < variable_count_; ++variable) {
        if (!axis.variables[variable]) continue;
        for (Index row = 0; row < points.rows(); ++row)
          points(row, variable) = axis.points(positions[row], variable);
      }
    }
    values.entries().segment(first, points.rows()) = at(points);
  }
  return values;
}

}  // namespace treeten::detail
