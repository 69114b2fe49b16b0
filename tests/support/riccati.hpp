#pragma once

#include <vector>

#include "treeten/detail/linalg.hpp"
#include "treeten/hjb/models.hpp"

namespace treeten::testing {

/// The exact Q of a linear-quadratic problem with unbounded actions that are held during each step.
/// Q(z) = z'Mz + c for z = (x, a), and within a step M obeys Lyapunov's differential equation.
class Riccati {
 public:
  Riccati(const hjb::Semilinear& system, const hjb::Problem& problem)
      : states_(system.a.rows()),
        actions_(system.b.cols()),
        forms_(problem.steps),
        constants_(problem.steps) {
    const Index size = states_ + actions_;
    Matrix flow = Matrix::Zero(size, size);
    flow.topRows(states_) << system.a, system.b;
    Matrix cost = Matrix::Zero(size, size);
    cost.topLeftCorner(states_, states_) = system.q;
    cost.bottomRightCorner(actions_, actions_) = system.r;
    const auto rate = [&](const Matrix& form) -> Matrix {
      return flow.transpose() * form + form * flow + cost;
    };

    constexpr int substeps = 100;
    const double h = problem.step_length() / substeps;
    Matrix value = system.qf;
    double constant = 0;
    for (Index step = problem.steps - 1; step >= 0; --step) {
      Matrix form = Matrix::Zero(size, size);
      form.topLeftCorner(states_, states_) = value;
      for (int i = 0; i < substeps; ++i) {
        const Matrix second = form + h / 2 * rate(form);
        const Matrix third = form + h / 2 * rate(second);
        const Matrix fourth = form + h * rate(third);
        const Matrix mean = (form + 2 * second + 2 * third + fourth) / 6;
        constant += h * 2 / problem.beta * mean.topLeftCorner(states_, states_).trace();
        form += h * rate(mean);
      }
      forms_[step] = form;
      constants_[step] = constant;
      value = form.topLeftCorner(states_, states_) +
              form.topRightCorner(states_, actions_) * gain(step);
    }
  }

  Matrix action(Index step, const Matrix& x) const { return x * gain(step).transpose(); }

  Vector q(Index step, const Matrix& x, const Matrix& a) const {
    Matrix z(x.rows(), states_ + actions_);
    z << x, a;
    return (z * forms_[step]).cwiseProduct(z).rowwise().sum().array() + constants_[step];
  }

  Vector value(Index step, const Matrix& x) const { return q(step, x, action(step, x)); }

 private:
  Matrix gain(Index step) const {
    return -detail::solve_semidefinite(forms_[step].bottomRightCorner(actions_, actions_),
                                       forms_[step].bottomLeftCorner(actions_, states_));
  }

  Index states_;
  Index actions_;
  std::vector<Matrix> forms_;
  std::vector<double> constants_;
};

/// The paper's 1D problem on this many sites with its well switched off, written out as matrices.
inline hjb::Semilinear linear_chain(Index sites) {
  const auto count = static_cast<double>(sites);
  const Matrix identity = Matrix::Identity(sites, sites);
  Matrix laplacian = 2 * identity;
  Matrix push(sites, 1);
  for (Index i = 0; i < sites; ++i) {
    if (i > 0) laplacian(i, i - 1) = laplacian(i - 1, i) = -1;
    const double place = static_cast<double>(i + 1) / count;
    push(i, 0) = place >= 0.25 && place <= 0.6 ? 20 : 0;
  }
  return {-0.2 * (count + 1) * laplacian, push, identity / count, Matrix::Ones(1, 1),
          identity / count};
}

inline hjb::Problem paper_problem(Index sites, double mu, Index steps = 10) {
  return hjb::validated(
      {.model = hjb::make_model(hjb::GinzburgLandau{.lattice = {sites}, .mu = mu}),
       .horizon = 0.1 * static_cast<double>(steps),
       .steps = steps,
       .beta = 1,
       .state_box = {{-2, 2}},
       .action_box = {{-1, 1}}});
}

inline double mean_relative_error(const Vector& found, const Vector& exact) {
  return (found.array() / exact.array() - 1).abs().mean();
}

}  // namespace treeten::testing
