#include "treeten/fibres.hpp"

#include "treeten/detail/point_block.hpp"
#include "treeten/error.hpp"

namespace treeten {

Fibres::Fibres(const TreeFunction& f, bool keeps_messages)
    : f_(&f),
      block_(std::make_unique<detail::PointBlock>(
          f.space(), f.cores(),
          keeps_messages ? detail::PointBlock::IsSpent() : detail::PointBlock::always)) {}

Fibres::~Fibres() = default;

void Fibres::look_at(const Matrix& points) {
  detail::require(points.cols() == f_->tree().variable_count(),
                  "the points have {} columns, but the function has {} variables", points.cols(),
                  f_->tree().variable_count());
  block_->look_at(points, 0, points.rows());
}

void Fibres::moved(Index variable) {
  require_variable(variable);
  block_->variable_changed(variable);
}

void Fibres::along(Index variable, MatrixSlot out) {
  require_variable(variable);
  const Index size = f_->space().basis(variable).size();
  detail::require(out.rows() == block_->rows() && out.cols() == size,
                  "the output must have {} rows and {} columns", block_->rows(), size);
  block_->open_variable(variable, out);
}

void Fibres::require_variable(Index variable) const {
  detail::require(variable >= 0 && variable < f_->tree().variable_count(),
                  "the function has no variable {}", variable);
}

}  // namespace treeten
