#pragma once

#include <functional>
#include <vector>

#include "modes.hpp"

namespace treeten::hjb {

/// Moves paths of a stiff drift over one control step. Each mode decays exactly, and gains its
/// exact variance; the rest of the drift follows a predictor and a corrector of second order. A
/// rough state smooths like the root of the time, so the nodes are Gauss's in that root, and they
/// integrate the running cost.
class ExponentialMethod {
 public:
  /// With fewer, the products with the modes are slow.
  static constexpr Index least_rows = 96;

  ExponentialMethod(std::shared_ptr<const Problem> problem, std::shared_ptr<const Modes> modes,
                    Interval times, Index nodes);

  /// `normals` has no columns, or those of one kick more than there are nodes. `visit` sees the
  /// states at the start and at each node.
  void run(Matrix& x, const MatrixView& actions, const MatrixView& normals, VectorSlot costs,
           const std::function<void(double, const Matrix&)>& visit) const;
  /// The adjoint, from the states that `visit` saw.
  void rewind(const std::vector<Matrix>& tape, const MatrixView& actions, const MatrixView& normals,
              MatrixSlot by_state, MatrixSlot by_action) const;

 private:
  /// From the start or a node to the next, with factors per mode.
  struct Leg {
    double time = 0;
    double cost_weight = 0;
    Vector decay;
    /// The responses to the drift's rest, to its change over the leg, and to unit noise.
    Vector response;
    Vector correction;
    Vector deviation;
  };

  bool has_modal_noise() const;

  std::shared_ptr<const Problem> problem_;
  std::shared_ptr<const Modes> modes_;
  std::vector<Leg> legs_;
};

}  // namespace treeten::hjb
