#include "treeten/algebra.hpp"
#include "treeten/detail/gauge.hpp"
#include "treeten/error.hpp"
#include "treeten/sensitivity.hpp"
#include "treeten/support/linalg.hpp"

namespace treeten {

Moments moments_under(const TreeFunction& f, const MatrixView& points) {
  detail::require(points.cols() == f.tree().variable_count() && points.rows() > 0,
                  "the points have {} rows and {} columns, but the function has {} variables",
                  points.rows(), points.cols(), f.tree().variable_count());
  detail::require(points.allFinite(), "the points hold NaN or infinity");
  // Each basis is rewritten in functions that are orthonormal on its column, the constant first.
  // The moments depend on nothing else, so any such basis can stand in for them.
  std::vector<Basis> stand_ins;
  std::vector<Matrix> maps;
  for (Index variable = 0; variable < points.cols(); ++variable) {
    const Matrix values = f.space().basis(variable).values(points.col(variable));
    const Eigen::RowVectorXd means = values.colwise().mean();
    const Matrix varying = qr(Matrix(values.rowwise() - means)).r / std::sqrt(points.rows());
    Matrix& map = maps.emplace_back(values.cols(), 1 + varying.rows());
    map << means.transpose(), varying.transpose();
    stand_ins.push_back(fourier(map.cols() / 2));
    map.conservativeResizeLike(Matrix::Zero(map.rows(), stand_ins.back().size()));
  }
  std::vector<Array> cores = f.cores();
  detail::transform_variables(f.tree(), cores, maps);
  const TreeFunction observed({f.tree(), std::move(stand_ins)}, std::move(cores));
  return {mean(observed), variance(observed), sobol_indices(observed)};
}

}  // namespace treeten
