#include "treeten/sweep.hpp"

#include "treeten/local_solvers.hpp"

#include "long_calls.hpp"

namespace treeten::python {
namespace {

struct PythonSweep {
  Sweep sweep;
  /// A step must not change the sweep that calls it.
  bool is_running = false;

  Sweep& idle() {
    detail::require(!is_running, "a step cannot run its own sweep, or add to it");
    return sweep;
  }
};

struct TrackedOperator {
  std::function<LocalOperator()> local;
};

struct TrackedNetwork {
  std::function<Tensor()> local;
};

void bind_local_problems(nb::module_& module) {
  using Map = const LocalOperator&;
  nb::class_<LocalOperator>(module, "LocalOperator", "An operator as the centre's tensor sees it.")
      .def("__call__", &LocalOperator::operator(), "tensor"_a, nb::call_guard<Unlocked>(),
           "Its product with a tensor that has the centre's legs.")
      .def(
          "lowest",
          [](Map map, const Tensor& start, double tolerance) {
            LocalEigenpair pair = lowest_eigenpair(std::cref(map), start, {tolerance});
            return std::pair(pair.value, std::move(pair.vector));
          },
          "start"_a, "tolerance"_a = LocalOptions().tolerance, nb::call_guard<Unlocked>(),
          "The lowest eigenvalue of a Hermitian one, and its vector, to a residual of this norm.")
      .def(
          "solve",
          [](Map map, const Tensor& side, const Tensor& start, double tolerance) {
            return solve_linear(std::cref(map), side, start, {tolerance}).solution;
          },
          "side"_a, "start"_a, "tolerance"_a = LocalOptions().tolerance, nb::call_guard<Unlocked>(),
          "The solution of a linear system, to a residual of this norm.");
  nb::class_<TrackedOperator>(module, "TrackedOperator", "An operator that a sweep follows.")
      .def(
          "__call__", [](const TrackedOperator& tracked) { return tracked.local(); },
          "It as the centre now sees it.");
  nb::class_<TrackedNetwork>(module, "TrackedNetwork", "A network that a sweep follows.")
      .def(
          "__call__", [](const TrackedNetwork& tracked) { return tracked.local(); },
          "Its projection on the centre's legs.");
}

}  // namespace

void bind_sweep(nb::module_& module) {
  bind_local_problems(module);
  using PythonStep = nb::typed<nb::callable, Tensor(Tensor)>;
  const nb::keep_alive<0, 1> needs_sweep;
  nb::class_<PythonSweep>(module, "Sweep",
                          "Optimises a network one tensor at a time, with a step of your own.\n\n"
                          "The environments of all that it tracks follow the centre.")
      .def(
          "__init__",
          [](PythonSweep* own, const TreeNetwork& start, std::uint64_t seed) {
            new (own) PythonSweep{Sweep(start, seed)};
          },
          "start"_a, "seed"_a = default_seed,
          "A block-sparse start keeps its sector while the steps do.")
      .def(
          "track",
          [](PythonSweep& own, const NetworkOperator& h) {
            return TrackedOperator{own.idle().track(h)};
          },
          "h"_a, needs_sweep, "Gives a function for a step to call, which returns h at the centre.")
      .def(
          "track",
          [](PythonSweep& own, const TreeNetwork& v) {
            return TrackedNetwork{own.idle().track(v)};
          },
          "v"_a, needs_sweep, "The same for a network.")
      .def(
          "track",
          [](PythonSweep& own, const NetworkOperator& h, const TreeNetwork& v) {
            return TrackedNetwork{own.idle().track(h, v)};
          },
          "h"_a, "v"_a, needs_sweep, "The same for h v.")
      .def(
          "run",
          [](PythonSweep& own, const PythonStep& step, double tolerance, Rank rank, bool grow) {
            Sweep& sweep = own.idle();
            own.is_running = true;
            const std::unique_ptr<bool, void (*)(bool*)> ending(&own.is_running,
                                                                [](bool* flag) { *flag = false; });
            const TruncationOptions cut = truncation(tolerance, rank);
            return sweep.run(
                [&](const Tensor& centre) {
                  const nb::object next = step(Tensor(centre));
                  detail::require(nb::isinstance<Tensor>(next), "a step must return a Tensor");
                  return nb::cast<Tensor>(next);
                },
                grow ? BondRule{cut} : BondRule{cut, 0, 0});
          },
          "step"_a, "tolerance"_a = TruncationOptions().tolerance, "rank"_a = nb::none(),
          "grow"_a = true,
          "One tour. The step gets each centre's tensor, and returns another with those legs.\n\n"
          "Each bond is cut as it is crossed, and with `grow` then widened. Returns the cuts' "
          "error.")
      .def_prop_ro(
          "state", [](const PythonSweep& own) { return own.sweep.state(); },
          "The network as it now is.");
}

}  // namespace treeten::python
