#pragma once

#include <vector>

#include "treeten/algebra.hpp"
#include "treeten/detail/gauge.hpp"

namespace treeten::detail {

/// Orthonormal bases of the same spans. Over them, the norm of a function is that of its
/// coefficients, so that an SVD truncates it best.
class OrthonormalFrame {
 public:
  explicit OrthonormalFrame(const FunctionSpace& space);

  void enter(const Tree& tree, std::vector<Array>& cores) const {
    transform_variables(tree, cores, to_orthonormal_);
  }
  void leave(const Tree& tree, std::vector<Array>& cores) const {
    transform_variables(tree, cores, from_orthonormal_);
  }

 private:
  std::vector<Matrix> to_orthonormal_;
  std::vector<Matrix> from_orthonormal_;
};

void require_valid(const TruncationOptions& options);

}  // namespace treeten::detail
