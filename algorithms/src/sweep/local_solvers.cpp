#include "treeten/local_solvers.hpp"

#include <algorithm>
#include <cmath>

#include "treeten/detail/linalg.hpp"
#include "treeten/error.hpp"
#include "treeten/support/interrupt.hpp"

#include "krylov.hpp"

namespace treeten {
namespace {

using detail::combination;
using detail::orthonormalize;

/// Setting up a preconditioner costs about as much as these products.
constexpr Index plain_products = 6;
constexpr Index most_davidson_vectors = 12;
constexpr Index kept_davidson_vectors = 3;
constexpr Index most_krylov_vectors = 40;
/// The residual of conjugate gradients grows by at most the root of the condition number.
constexpr double most_residual_growth = 1e7;
/// The flow's error is summed over at least this many strides.
constexpr double least_strides = 3;
/// A stride times the norm of the projected map, for a Taylor series without cancellation.
constexpr double most_stride_norm = 2;

Tensor checked_product(const LinearMap& map, const Tensor& vector) {
  check_for_interrupt();
  Tensor image = map(vector);
  if (!std::isfinite(image.norm()))
    throw ComputationError("a product with the operator gave NaN or infinity");
  return image;
}

Tensor unit_start(const Tensor& start) {
  const double size = start.norm();
  detail::require(size > 0 && std::isfinite(size), "the start has norm {}", size);
  return 1 / size * start;
}

/// Up to `length` products that lower the residual most. Returns how many it took.
Index gmres_cycle(const LinearMap& map, const LinearMap& precondition, Index length, double goal,
                  const Tensor& residual, Tensor& solution) {
  std::vector<Tensor> basis{unit_start(residual)};
  std::vector<Tensor> directions;
  ComplexMatrix triangle = ComplexMatrix::Zero(length, length);
  ComplexVector right = residual.norm() * ComplexVector::Unit(length + 1, 0);
  std::vector<std::pair<Complex, Complex>> rotations;
  const auto rotate = [&](ComplexVector& column, Index i) {
    const auto [c, s] = rotations[i];
    const Complex upper = std::conj(c) * column[i] + std::conj(s) * column[i + 1];
    column[i + 1] = c * column[i + 1] - s * column[i];
    column[i] = upper;
  };
  Index size = 0;
  for (; size < length && std::abs(right[size]) > goal; ++size) {
    directions.push_back(precondition ? precondition(basis.back()) : basis.back());
    Tensor image = checked_product(map, directions.back());
    ComplexVector column = orthonormalize(image, basis);
    for (Index i = 0; i < size; ++i) rotate(column, i);
    const double pivot = column.tail(2).norm();
    // The map is singular on these directions.
    if (pivot <= 1e-14 * column.norm()) break;
    rotations.emplace_back(column[size] / pivot, column[size + 1] / pivot);
    rotate(column, size);
    rotate(right, size);
    triangle.col(size).head(size + 1) = column.head(size + 1);
    basis.push_back(std::move(image));
  }
  for (Index i = size - 1; i >= 0; --i) {
    const Complex weight = right[i] / triangle(i, i);
    right.head(i) -= weight * triangle.col(i).head(i);
    solution.add(weight, directions[i]);
  }
  return std::max<Index>(size, 1);
}

/// How far the flow can be followed within a Krylov space.
struct Passage {
  /// The share of the whole time.
  double reached = 0;
  double log_norm = 0;
  /// Of norm one.
  ComplexVector state;
};

/// `arnoldi` is the map on the space, times the whole time, with a last row for what leaves it.
Passage follow_flow(const ComplexMatrix& arnoldi, double left, double tolerance) {
  const Index size = arnoldi.cols();
  const Complex shift = arnoldi.diagonal().mean();
  ComplexMatrix centred = arnoldi.topRows(size);
  centred.diagonal().array() -= shift;
  const double width = centred.cwiseAbs2().cwiseSqrt().colwise().sum().maxCoeff();
  const double strides = std::ceil(std::max(least_strides, left * width / most_stride_norm));
  const double stride = left / strides;
  ComplexVector state = ComplexVector::Unit(size, 0);
  Passage passage{.state = state};
  double error = 0;
  for (double taken = 0; taken < strides; ++taken) {
    ComplexVector term = state;
    for (double order = 1; order < static_cast<double>(size) || term.norm() > 1e-17; ++order) {
      term = (centred * term).eval() * (stride / order);
      state += term;
    }
    const double growth = state.norm();
    state *= std::polar(1 / growth, stride * shift.imag());
    error += stride * std::abs(arnoldi(size, size - 1) * state[size - 1]);
    const bool must_advance = size == most_krylov_vectors && taken == 0;
    if (error > tolerance * (passage.reached + stride) && !must_advance) return passage;
    passage.reached += stride;
    passage.log_norm += std::log(growth) + stride * shift.real();
    passage.state = state;
  }
  passage.reached = left;
  return passage;
}

}  // namespace

LocalEigenpair lowest_eigenpair(const LinearMap& map, const Tensor& start,
                                const LocalOptions& options) {
  std::vector<Tensor> basis;
  std::vector<Tensor> images;
  ComplexMatrix projected(most_davidson_vectors, most_davidson_vectors);
  Tensor next = unit_start(start);
  double first_value = 0;
  double goal = options.tolerance;
  for (Index products = 1;; ++products) {
    const Index last = std::ssize(basis);
    images.push_back(checked_product(map, basis.emplace_back(std::move(next))));
    for (Index i = 0; i <= last; ++i) projected(last, i) = images.back().inner(basis[i]);
    const auto [vectors, values] = detail::hermitian_spectrum(
        projected.topLeftCorner(last + 1, last + 1).triangularView<Eigen::Lower>());
    Tensor best = combination(basis, vectors.col(0));
    next = combination(images, vectors.col(0));
    const double residual = next.add(-values[0], best).norm();
    if (products == 1) {
      first_value = values[0];
      goal = std::max(goal, options.reduction * residual);
    }
    if (residual <= goal || products >= options.max_products)
      return {values[0], std::move(best), first_value};
    if (last + 1 == most_davidson_vectors) {
      const std::vector<Tensor> old_basis = std::exchange(basis, {});
      const std::vector<Tensor> old_images = std::exchange(images, {});
      projected.setZero();
      for (Index i = 0; i < kept_davidson_vectors; ++i) {
        basis.push_back(combination(old_basis, vectors.col(i)));
        images.push_back(combination(old_images, vectors.col(i)));
        projected(i, i) = values[i];
      }
    }
    if (options.preconditioner && products >= plain_products)
      next = options.preconditioner(next, values[0]);
    if (orthonormalize(next, basis)[std::ssize(basis)] == 0.0)
      return {values[0], std::move(best), first_value};
  }
}

LocalSolution solve_linear(const LinearMap& map, const Tensor& right_side, Tensor start,
                           const LocalOptions& options) {
  Tensor residual = (right_side - checked_product(map, start)).permuted(start.legs());
  LocalSolution best{std::move(start), residual.norm(), residual.norm()};
  const double goal = std::max(options.tolerance, options.reduction * best.first_residual);
  const LinearMap precondition = [&](const Tensor& each) {
    return options.preconditioner(each, 0);
  };
  bool preconditions = false;
  Index idle_cycles = 0;
  for (Index products = 1;
       best.residual > goal && products < options.max_products && idle_cycles < 2;) {
    const bool is_first = products == 1;
    Tensor trial = best.solution;
    products +=
        1 + gmres_cycle(map, preconditions ? precondition : LinearMap(),
                        is_first ? plain_products : most_krylov_vectors, goal, residual, trial);
    Tensor rest = (right_side - checked_product(map, trial)).permuted(trial.legs());
    const double share = rest.norm() / best.residual;
    if (share < 1) {
      best.solution = std::move(trial);
      best.residual = rest.norm();
      residual = std::move(rest);
    }
    idle_cycles = share > 0.99 && !is_first ? idle_cycles + 1 : 0;
    // A preconditioner can do harm, so a poor cycle is followed by one of the other kind.
    if (options.preconditioner && (is_first || share > 0.5)) preconditions = !preconditions;
  }
  return best;
}

std::optional<LocalSolution> solve_definite(const LinearMap& map, const Tensor& right_side,
                                            Tensor start, const LocalOptions& options) {
  Tensor residual = (right_side - checked_product(map, start)).permuted(start.legs());
  LocalSolution local{std::move(start), residual.norm(), residual.norm()};
  const double goal = std::max(options.tolerance, options.reduction * local.first_residual);
  Tensor direction = residual.zeros_like();
  double last_size = 0;
  double last_curvature = 0;
  for (Index products = 1; local.residual > goal && products < options.max_products; ++products) {
    const Tensor scaled = options.preconditioner ? options.preconditioner(residual, 0) : residual;
    const double size = residual.inner(scaled).real();
    (direction *= products > 1 ? size / last_size : 0).add(1, scaled);
    const Tensor image = checked_product(map, direction);
    const double curvature = direction.inner(image).real();
    if (size == 0 || curvature == 0 ||
        (products > 1 &&
         ((size > 0) != (last_size > 0) || (curvature > 0) != (last_curvature > 0))))
      return std::nullopt;
    local.solution.add(size / curvature, direction);
    local.residual = residual.add(-size / curvature, image).norm();
    if (local.residual > most_residual_growth * local.first_residual) return std::nullopt;
    last_size = size;
    last_curvature = curvature;
  }
  return local;
}

LocalFlow exponential(const LinearMap& map, const Tensor& start, Complex time, double tolerance) {
  LocalFlow flow{unit_start(start), std::log(start.norm())};
  for (double left = 1; left > 0;) {
    std::vector<Tensor> basis{flow.end};
    ComplexMatrix arnoldi = ComplexMatrix::Zero(most_krylov_vectors + 1, most_krylov_vectors);
    Passage passage;
    for (Index size = 1, next_trial = 2; size <= most_krylov_vectors && passage.reached < left;
         ++size) {
      Tensor image = checked_product(map, basis.back());
      arnoldi.col(size - 1).head(size + 1) = time * orthonormalize(image, basis);
      basis.push_back(std::move(image));
      if (size < next_trial && arnoldi(size, size - 1) != 0.0) continue;
      passage = follow_flow(arnoldi.topLeftCorner(size + 1, size), left, tolerance);
      next_trial = std::min(most_krylov_vectors, size + 1 + size / 6);
    }
    flow.end = combination(basis, passage.state);
    flow.log_norm += passage.log_norm;
    left -= passage.reached;
  }
  return flow;
}

}  // namespace treeten
