#pragma once

#include <cmath>
#include <functional>
#include <vector>

#include "stiff_part.hpp"

namespace treeten::hjb {

/// Moves paths of a stiff drift over one control step. Under its linear part, each mode decays and
/// gains its variance however long the leg; the rest of the drift follows a method of second order.
class ExponentialMethod {
 public:
  using Visit = std::function<void(double, const Matrix&)>;

  virtual ~ExponentialMethod() = default;

  /// With fewer rows at once, it is slow.
  virtual Index least_rows() const = 0;
  /// `normals` has no columns, or those of one noise step more than there are nodes. `visit` sees
  /// the states at the start and at each node.
  virtual void run(Matrix& x, const MatrixView& actions, const MatrixView& normals,
                   VectorSlot costs, const Visit& visit) const = 0;
  /// The adjoint, from the states that `visit` saw.
  virtual void rewind(const std::vector<Matrix>& tape, const MatrixView& actions,
                      const MatrixView& normals, MatrixSlot by_state,
                      MatrixSlot by_action) const = 0;
};

/// The way from the step's start or a node to the next.
struct LegSpan {
  double time = 0;
  double length = 0;
  /// What the running cost counts at its start.
  double cost_weight = 0;
};

/// A rough state smooths like the root of the time, so the nodes are Gauss's in that root, and they
/// integrate the running cost.
std::vector<LegSpan> leg_spans(const Problem& problem, Interval times, Index nodes);

inline double phi_1(double z) { return z == 0 ? 1 : std::expm1(z) / z; }

/// The problem and the linear part must outlive the method.
std::shared_ptr<const ExponentialMethod> exponential_method(const Problem& problem,
                                                            const Modes& modes,
                                                            const std::vector<LegSpan>& spans);
std::shared_ptr<const ExponentialMethod> exponential_method(const Problem& problem,
                                                            const Resolvents& resolvents,
                                                            const std::vector<LegSpan>& spans);

}  // namespace treeten::hjb
