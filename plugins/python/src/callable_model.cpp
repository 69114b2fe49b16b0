#include "callable_model.hpp"

#include "treeten/hjb/differentiable_model.hpp"
#include "treeten/hjb/transition.hpp"

namespace treeten::python {
namespace {

class CallableModel final : public hjb::DifferentiableModel, hjb::Transition, hjb::Jumps {
 public:
  explicit CallableModel(Callables callables) : callables_(std::move(callables)) {}

  Names states() const override {
    Names names = callables_.states;
    names.insert(names.end(), callables_.chains.begin(), callables_.chains.end());
    return names;
  }
  Names actions() const override { return callables_.actions; }

  void drift(double time, const MatrixView& x, const MatrixView& a, MatrixSlot out) const override {
    out.setZero();
    if (callables_.drift)
      call("drift", callables_.states, *callables_.drift, own(out), time, Matrix(x), Matrix(a));
  }
  void running_cost(double time, const MatrixView& x, const MatrixView& a,
                    VectorSlot out) const override {
    if (!callables_.running_cost) return void(out.setZero());
    call("running_cost", {}, *callables_.running_cost, out, time, Matrix(x), Matrix(a));
  }
  void terminal_cost(const MatrixView& x, VectorSlot out) const override {
    if (!callables_.terminal_cost) return Model::terminal_cost(x, out);
    call("terminal_cost", {}, *callables_.terminal_cost, out, Matrix(x));
  }
  bool has_diffusion() const override { return callables_.diffusion.has_value(); }
  void diffusion(double time, const MatrixView& x, const MatrixView& a,
                 MatrixSlot out) const override {
    if (!has_diffusion()) return Model::diffusion(time, x, a, out);
    out.setZero();
    call("diffusion", callables_.states, *callables_.diffusion, own(out), time, Matrix(x),
         Matrix(a));
  }

  Index brownian_motions() const override { return callables_.motions; }
  void apply_noise(double time, const MatrixView& x, const MatrixView& a,
                   const MatrixView& increments, MatrixSlot out) const override {
    if (!callables_.noise) return Model::apply_noise(time, x, a, increments, out);
    const nb::gil_scoped_acquire gil;
    out.setZero();
    own(out) = ArrayLike{support("noise_times")(Matrix(increments), callables_.states.size(),
                                                *callables_.noise, time, Matrix(x), Matrix(a))}
                   .matrix("noise");
  }

  bool has_stop() const override { return callables_.stop.has_value(); }
  void stop_level(double time, const MatrixView& x, VectorSlot out) const override {
    if (!callables_.stop) return Model::stop_level(time, x, out);
    call("stop", {}, *callables_.stop, out, time, Matrix(x));
  }
  void stop_cost(double time, const MatrixView& x, VectorSlot out) const override {
    if (!callables_.stop_cost) return Model::stop_cost(time, x, out);
    call("stop_cost", {}, *callables_.stop_cost, out, time, Matrix(x));
  }

  bool has_action_limits() const override {
    return callables_.action_low || callables_.action_high;
  }
  void action_limits(double time, const MatrixView& x, MatrixSlot low,
                     MatrixSlot high) const override {
    if (callables_.action_low)
      call("action_low", callables_.actions, *callables_.action_low, low, time, Matrix(x));
    if (callables_.action_high)
      call("action_high", callables_.actions, *callables_.action_high, high, time, Matrix(x));
  }

  Index constraint_count() const override { return callables_.constraint_count; }
  void constraints(double time, const MatrixView& x, const MatrixView& a,
                   MatrixSlot out) const override {
    if (callables_.constraints)
      call("constraints", {}, *callables_.constraints, out, time, Matrix(x), Matrix(a));
  }

  bool has_exercise() const override { return callables_.exercise.has_value(); }
  void exercise_cost(double time, const MatrixView& x, VectorSlot out) const override {
    if (!callables_.exercise) return Model::exercise_cost(time, x, out);
    call("exercise", {}, *callables_.exercise, out, time, Matrix(x));
  }

  const Transition* transition() const override { return callables_.transition ? this : nullptr; }
  void step(double time, const MatrixView& x, const MatrixView& a, const MatrixView& shocks,
            MatrixSlot next, VectorSlot costs) const override {
    const nb::gil_scoped_acquire gil;
    const nb::object parts = support("stepped")(callables_.states, callables_.transition, time,
                                                Matrix(x), Matrix(a), Matrix(shocks));
    next = x;
    own(next) = ArrayLike{parts[0]}.matrix("transition");
    costs = ArrayLike{parts[1]}.matrix("transition");
  }

  const Jumps* jumps() const override { return callables_.jumps.empty() ? nullptr : this; }
  Index kinds() const override { return std::ssize(callables_.jumps); }
  void rates(double time, const MatrixView& x, const MatrixView& a, const MatrixView& shocks,
             MatrixSlot rates, MatrixSlot costs) const override {
    costs.setZero();
    for (Index kind = 0; kind < kinds(); ++kind) {
      const auto& [rate, to, cost] = callables_.jumps[kind];
      call("the rate of a jump", {}, rate, rates.col(kind), time, Matrix(x), Matrix(a));
      if (cost)
        call("the cost of a jump", {}, *cost, costs.col(kind), time, Matrix(x), Matrix(a),
             Matrix(shocks));
    }
  }
  void jump(Index kind, double time, const MatrixView& x, const MatrixView& a,
            const MatrixView& shocks, MatrixSlot next) const override {
    if (const auto& to = callables_.jumps[kind].to)
      call("'to' of a jump", callables_.states, *to, own(next), time, Matrix(x), Matrix(a),
           Matrix(shocks));
  }

  bool knows_derivatives() const override { return callables_.drift_jacobians.has_value(); }
  void pull_back_drift(double time, const MatrixView& x, const MatrixView& a,
                       const MatrixView& weights, MatrixSlot by_state,
                       MatrixSlot by_action) const override {
    pull_back("drift_jacobians", callables_.drift_jacobians.value(), weights,
              {&by_state, &by_action}, time, Matrix(x), Matrix(a));
  }
  void pull_back_running_cost(double time, const MatrixView& x, const MatrixView& a,
                              const VectorView& weights, MatrixSlot by_state,
                              MatrixSlot by_action) const override {
    pull_back("running_cost_gradients", callables_.running_cost_gradients.value(), weights,
              {&by_state, &by_action}, time, Matrix(x), Matrix(a));
  }
  void add_terminal_gradient(const MatrixView& x, MatrixSlot by_state) const override {
    if (!callables_.terminal_gradient) return;
    Matrix gradient(x.rows(), x.cols());
    call("terminal_gradient", callables_.states, *callables_.terminal_gradient, gradient,
         Matrix(x));
    by_state += gradient;
  }

  /// Enough to outweigh the interpreter's cost per call.
  Index wanted_rows() const override {
    return std::clamp<Index>(128 / std::ssize(states()), 2, 16) * 256;
  }

 private:
  /// The columns that are no chains.
  MatrixSlot own(MatrixSlot& per_state) const {
    return per_state.leftCols(std::ssize(callables_.states));
  }

  template <typename... Arguments>
  static void call(const char* name, const Names& columns, nb::handle function, MatrixSlot out,
                   Arguments... arguments) {
    const nb::gil_scoped_acquire gil;
    out = ArrayLike{support("shaped")(name, columns, std::pair(out.rows(), out.cols()), function,
                                      std::move(arguments)...)}
              .matrix(name);
  }

  static void pull_back(const char* name, nb::handle derivatives, const MatrixView& weights,
                        std::pair<MatrixSlot*, MatrixSlot*> sums, double time, Matrix x, Matrix a) {
    const nb::gil_scoped_acquire gil;
    const nb::object parts = support("pulled_back")(name, derivatives, Matrix(weights), time,
                                                    std::move(x), std::move(a));
    *sums.first += ArrayLike{parts[0]}.matrix(name);
    *sums.second += ArrayLike{parts[1]}.matrix(name);
  }

  Callables callables_;
};

}  // namespace

std::shared_ptr<const hjb::Model> make_model(Callables callables) {
  return std::make_shared<CallableModel>(std::move(callables));
}

}  // namespace treeten::python
