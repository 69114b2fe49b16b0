#pragma once

#include "../step.hpp"
#include "q_minimizer.hpp"

// The paper's method: each step fits Q as one network, and decides by minimising it.
namespace treeten::hjb {

/// A step's Q, which also stands for its value in the labels of the step before.
class QNetwork final : public StepPolicy, public ValueFunction {
 public:
  /// `least` is a lower bound on the value that the labels suggest.
  QNetwork(TreeFunction q, std::optional<TreeFunction> v, Coverage coverage, double least);

  const TreeFunction& function() const { return minimizer_.q(); }
  const std::optional<TreeFunction>& v() const { return v_; }
  const Coverage& coverage() const { return coverage_; }
  std::string description() const override;
  ValueRecord record() const override;
  static QNetwork load(const ValueRecord& record, const Model& model, Coverage coverage);

  Decision choose(const MatrixView& states) const override { return decide(states); }
  Decision decide(const MatrixView& states) const override { return minimizer_.decide(states); }
  Vector q(const MatrixView& states, const MatrixView& actions) const override;
  Matrix value_gradient(const MatrixView& states, const MatrixView& actions) const override;

  /// Polynomials explode away from their data, and the next fit would chase them. So the value
  /// stays above its bound, and beyond the covered region it grows like a parabola along each ray.
  Vector evaluate(const MatrixView& states, Matrix* gradient) const override;

 private:
  QMinimizer minimizer_;
  std::optional<TreeFunction> v_;
  Coverage coverage_;
  double least_;
};

Stage stage_of(std::shared_ptr<const Task> task, Interval times, Scheme scheme, QNetwork network,
               const StageSummary& summary);

/// `guide` is the stage of a nearby time, to steer the exploration and to start from; or null.
Stage solve_q_step(const std::shared_ptr<const Task>& task, const StepOrder& order,
                   const Stage* guide, const RandomStream& random);

}  // namespace treeten::hjb
