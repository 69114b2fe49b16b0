#pragma once

#include <memory>

#include "treeten/hjb/differentiable_model.hpp"

namespace treeten::hjb {

/// A model that answers as another does, which is shown only its own actions: the first ones.
class ForwardingModel : public DifferentiableModel {
 public:
  explicit ForwardingModel(std::shared_ptr<const Model> base)
      : base_(std::move(base)),
        derivatives_(differentiable(*base_)),
        actions_(std::ssize(base_->actions())) {}

  Names states() const override { return base_->states(); }
  Names actions() const override { return base_->actions(); }
  std::vector<Index> field_shape() const override { return base_->field_shape(); }
  Tree tree() const override { return base_->tree(); }
  Index wanted_rows() const override { return base_->wanted_rows(); }
  const Transition* transition() const override { return base_->transition(); }
  const Jumps* jumps() const override { return base_->jumps(); }
  bool has_diffusion() const override { return base_->has_diffusion(); }
  Index brownian_motions() const override { return base_->brownian_motions(); }
  bool has_stop() const override { return base_->has_stop(); }
  bool has_exercise() const override { return base_->has_exercise(); }
  bool has_action_limits() const override { return base_->has_action_limits(); }
  Index constraint_count() const override { return base_->constraint_count(); }
  bool knows_derivatives() const override { return derivatives_ != nullptr; }

  void drift(double time, const MatrixView& x, const MatrixView& a, MatrixSlot out) const override {
    base_->drift(time, x, own(a), out);
  }
  void running_cost(double time, const MatrixView& x, const MatrixView& a,
                    VectorSlot out) const override {
    base_->running_cost(time, x, own(a), out);
  }
  void terminal_cost(const MatrixView& x, VectorSlot out) const override {
    base_->terminal_cost(x, out);
  }
  void diffusion(double time, const MatrixView& x, const MatrixView& a,
                 MatrixSlot out) const override {
    base_->diffusion(time, x, own(a), out);
  }
  void apply_noise(double time, const MatrixView& x, const MatrixView& a,
                   const MatrixView& increments, MatrixSlot out) const override {
    base_->apply_noise(time, x, own(a), increments, out);
  }
  void stop_level(double time, const MatrixView& x, VectorSlot out) const override {
    base_->stop_level(time, x, out);
  }
  void stop_cost(double time, const MatrixView& x, VectorSlot out) const override {
    base_->stop_cost(time, x, out);
  }
  void exercise_cost(double time, const MatrixView& x, VectorSlot out) const override {
    base_->exercise_cost(time, x, out);
  }
  void action_limits(double time, const MatrixView& x, MatrixSlot low,
                     MatrixSlot high) const override {
    base_->action_limits(time, x, low.leftCols(actions_), high.leftCols(actions_));
  }
  void constraints(double time, const MatrixView& x, const MatrixView& a,
                   MatrixSlot out) const override {
    base_->constraints(time, x, own(a), out);
  }

  void pull_back_drift(double time, const MatrixView& x, const MatrixView& a,
                       const MatrixView& weights, MatrixSlot by_state,
                       MatrixSlot by_action) const override {
    derivatives_->pull_back_drift(time, x, own(a), weights, by_state, by_action.leftCols(actions_));
  }
  void pull_back_running_cost(double time, const MatrixView& x, const MatrixView& a,
                              const VectorView& weights, MatrixSlot by_state,
                              MatrixSlot by_action) const override {
    derivatives_->pull_back_running_cost(time, x, own(a), weights, by_state,
                                         by_action.leftCols(actions_));
  }
  void pull_back_diffusion(double time, const MatrixView& x, const MatrixView& a,
                           const MatrixView& weights, MatrixSlot by_state,
                           MatrixSlot by_action) const override {
    derivatives_->pull_back_diffusion(time, x, own(a), weights, by_state,
                                      by_action.leftCols(actions_));
  }
  void pull_back_noise(double time, const MatrixView& x, const MatrixView& a,
                       const MatrixView& increments, const MatrixView& weights, MatrixSlot by_state,
                       MatrixSlot by_action, MatrixSlot by_increment) const override {
    derivatives_->pull_back_noise(time, x, own(a), increments, weights, by_state,
                                  by_action.leftCols(actions_), by_increment);
  }
  void add_terminal_gradient(const MatrixView& x, MatrixSlot by_state) const override {
    derivatives_->add_terminal_gradient(x, by_state);
  }
  void add_stop_gradient(double time, const MatrixView& x, MatrixSlot by_state) const override {
    derivatives_->add_stop_gradient(time, x, by_state);
  }
  void add_exercise_gradient(double time, const MatrixView& x, MatrixSlot by_state) const override {
    derivatives_->add_exercise_gradient(time, x, by_state);
  }

 private:
  MatrixView own(const MatrixView& a) const { return a.leftCols(actions_); }

  std::shared_ptr<const Model> base_;
  const DifferentiableModel* derivatives_;
  Index actions_;
};

}  // namespace treeten::hjb
