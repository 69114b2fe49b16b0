#pragma once

#include "treeten/hjb/problem.hpp"

/// A cart with air drag that is to be parked at the origin.
class Cart final : public treeten::hjb::Model {
 public:
  using MatrixView = treeten::MatrixView;

  explicit Cart(double drag) : drag_(drag) {}

  treeten::Names states() const override { return {"position", "speed"}; }
  treeten::Names actions() const override { return {"force"}; }

  void drift(double /*time*/, const MatrixView& x, const MatrixView& a,
             treeten::MatrixSlot out) const override {
    out.col(0) = x.col(1);
    out.col(1) = a.col(0) - drag_ * x.col(1).cwiseProduct(x.col(1).cwiseAbs());
  }

  void running_cost(double /*time*/, const MatrixView& x, const MatrixView& a,
                    treeten::VectorSlot out) const override {
    out = x.col(0).cwiseAbs2() + 0.1 * a.col(0).cwiseAbs2();
  }

  void terminal_cost(const MatrixView& x, treeten::VectorSlot out) const override {
    out = x.rowwise().squaredNorm();
  }

 private:
  double drag_;
};
