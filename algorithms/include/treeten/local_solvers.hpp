#pragma once

#include <functional>
#include <optional>

#include "treeten/tensor.hpp"

// Solvers that only ever multiply by their matrix.
namespace treeten {

/// Its result has the legs of its argument.
using LinearMap = std::function<Tensor(const Tensor&)>;

struct LocalOptions {
  /// It stops at a residual of this norm,
  double tolerance = 1e-12;
  /// or of this share of the first one,
  double reduction = 0;
  /// or after this many products.
  Index max_products = 200;
  /// Optional: roughly the inverse of the map less `shift`, applied to a residual. It is not called
  /// if a few products suffice.
  std::function<Tensor(const Tensor& residual, double shift)> preconditioner;
};

struct LocalEigenpair {
  double value = 0;
  /// Of norm one.
  Tensor vector;
  /// The Rayleigh quotient of the start.
  double first_value = 0;
};
/// For a Hermitian map, by Davidson's method.
LocalEigenpair lowest_eigenpair(const LinearMap& map, const Tensor& start,
                                const LocalOptions& options = {});

struct LocalSolution {
  Tensor solution;
  /// The norms of the start's residual, and of the solution's.
  double first_residual = 0;
  double residual = 0;
};
/// For any map, by flexible GMRES.
LocalSolution solve_linear(const LinearMap& map, const Tensor& right_side, Tensor start,
                           const LocalOptions& options = {});

/// For a Hermitian map, by conjugate gradients, which lower the error in the energy's norm and not
/// the residual. Nothing if the map turns out to be indefinite or singular.
std::optional<LocalSolution> solve_definite(const LinearMap& map, const Tensor& right_side,
                                            Tensor start, const LocalOptions& options = {});

struct LocalFlow {
  /// exp(time map) start = exp(log_norm) end
  Tensor end;
  double log_norm = 0;
};
/// For any map, by Arnoldi's method, to a tolerance that is relative to the state's norm.
LocalFlow exponential(const LinearMap& map, const Tensor& start, Complex time, double tolerance);

}  // namespace treeten
