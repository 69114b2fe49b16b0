#include <tuple>

#include <nanobind/stl/tuple.h>

#include "arrays.hpp"
#include "long_calls.hpp"

namespace treeten::python {
namespace {

/// A leg, or the name of one.
using LegChoice = std::variant<Leg, std::string>;
using LegChoices = std::vector<LegChoice>;

Leg leg_in(const Tensor& tensor, const LegChoice& choice) {
  if (const auto* leg = std::get_if<Leg>(&choice)) return tensor.legs()[tensor.axis(*leg)];
  const auto& name = std::get<std::string>(choice);
  const auto count = std::ranges::count(tensor.legs(), name, &Leg::name);
  detail::require(count == 1, "the tensor has {} legs called '{}'; there must be one", count, name);
  return *std::ranges::find(tensor.legs(), name, &Leg::name);
}

Legs legs_in(const Tensor& tensor, const LegChoices& choices) {
  Legs legs;
  for (const LegChoice& choice : choices) legs.push_back(leg_in(tensor, choice));
  return legs;
}

void bind_leg(nb::module_& module) {
  nb::class_<Leg>(module, "Leg",
                  "An axis that is known by identity. Two that were made apart never match.")
      .def(nb::init<Index, std::string>(), "size"_a, "name"_a = "", "A new leg.")
      .def_prop_ro("size", &Leg::size, "The number of positions.")
      .def_prop_ro("name", &Leg::name, "A site's leg has the name of its variable.")
      .def("twin", &Leg::twin, "Another leg like it, whose own twin is this one.")
      .def(
          "__eq__", [](const Leg& leg, const Leg& other) { return leg == other; },
          nb::is_operator(), nb::sig("def __eq__(self, other: object, /) -> bool"))
      .def("__hash__", [](const Leg& leg) { return static_cast<Index>(leg.id() >> 1U); })
      .def("__repr__", [](const Leg& leg) {
        return fmt::format("<Leg {} of size {}>", to_string(leg), leg.size());
      });
}

}  // namespace

void bind_tensors(nb::module_& module) {
  bind_leg(module);
  using Self = const Tensor&;
  const nb::call_guard<Unlocked> unlocked;
  const auto scaled = [](Self a, Complex factor) { return factor * a; };
  nb::class_<Tensor> type(
      module, "Tensor",
      "A real or complex array whose axes are known by their legs. It is immutable.\n\n"
      "Wherever one of its legs is asked for, that leg's name will do.");
  type.attr("__array_ufunc__") = nb::none();
  type.def(
          "__init__",
          [](Tensor* tensor, const ArrayLike& array, const Legs& legs) {
            const Tensor numbers = array.tensor("array");
            new (tensor) Tensor(legs, numbers.real(), numbers.imaginary());
          },
          "array"_a, "legs"_a, "Axis i of the array belongs to leg i.")
      .def_prop_ro(
          "legs", [](Self a) { return a.legs(); }, "In the order of its axes.")
      .def_prop_ro("is_block_sparse", &Tensor::is_block_sparse,
                   "Whether it stores only the entries that its charges allow.")
      .def(
          "array",
          [](Self a, const std::optional<LegChoices>& legs) {
            return to_numpy(legs ? a.permuted(legs_in(a, *legs)) : a);
          },
          "legs"_a = nb::none(), "A dense copy, with its axes in this order.")
      .def(
          "relabel",
          [](Self a, const LegChoices& old_legs, const Legs& new_legs) {
            const Legs from = legs_in(a, old_legs);
            detail::require(sizes_of(from) == sizes_of(new_legs),
                            "the new legs must have the sizes of the old");
            return a.relabelled(from, new_legs);
          },
          "old"_a, "new"_a, "The same numbers, with other legs in place of some.")
      .def("conj", &Tensor::conjugate, "The conjugate.")
      .def("norm", &Tensor::norm, "The root of the sum of the squared entries.")
      .def(
          "inner",
          [](Self a, Self b) { return number_of(a.inner(b), a.is_complex() || b.is_complex()); },
          "other"_a, "The inner product, with this tensor conjugated.")
      .def(
          "split",
          [](Self a, const LegChoices& legs, double tolerance, Rank rank) {
            Split parts = without_gil(
                [&] { return split(a, legs_in(a, legs), truncation(tolerance, rank)); });
            return std::tuple(std::move(parts.u), std::move(parts.rest), std::move(parts.values),
                              parts.error);
          },
          "legs"_a, "tolerance"_a = TruncationOptions().tolerance, "rank"_a = nb::none(),
          "Cuts it across a new bond.\n\nReturns an orthonormal tensor with these legs and the "
          "bond, "
          "the rest, the singular values that are kept, and the relative error.")
      .def(
          "__matmul__", [](Self a, Self b) { return a * b; }, nb::is_operator(), unlocked,
          "Sums over the shared legs.")
      .def(
          "__add__", [](Self a, Self b) { return a + b; }, nb::is_operator())
      .def(
          "__sub__", [](Self a, Self b) { return a - b; }, nb::is_operator())
      .def("__mul__", scaled, nb::is_operator())
      .def("__rmul__", scaled, nb::is_operator())
      .def(
          "__truediv__", [](Self a, Complex divisor) { return 1.0 / divisor * a; },
          nb::is_operator())
      .def("__repr__", [](Self a) {
        return fmt::format("<Tensor of shape ({})>", fmt::join(sizes_of(a.legs()), ", "));
      });
}

}  // namespace treeten::python
