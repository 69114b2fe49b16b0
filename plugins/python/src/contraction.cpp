#include "treeten/planner.hpp"

#include "arrays.hpp"
#include "long_calls.hpp"

namespace treeten::python {
namespace {

/// Keeps Python's arrays alive while a plan runs on them.
class LentArrays {
 public:
  explicit LentArrays(const nb::args& arrays) {
    inputs_.reserve(arrays.size());
    operands_.reserve(arrays.size());
    for (const nb::handle array : arrays) {
      const auto& [real, imaginary] =
          inputs_.emplace_back(ArrayLike{nb::borrow(array)}.parts("an operand"));
      operands_.emplace_back(real.data(), std::span<const Index>(real.shape_ptr(), real.ndim()),
                             imaginary ? imaginary->data() : nullptr);
      is_complex_ = is_complex_ || imaginary;
    }
  }

  AnyArray run(const Plan& plan) const {
    if (!is_complex_) return AnyArray(to_numpy(without_gil([&] { return plan.run(operands_); })));
    const Shape shape = plan.einsum().shape(plan.einsum().output());
    Tensor result = without_gil([&] { return plan.run(operands_, {shape.begin(), shape.end()}); });
    // An empty sum is real, but the type should not depend on that.
    if (!result.is_complex()) result = Tensor(result.legs(), result.real(), result.real());
    return to_numpy(result);
  }

  std::vector<Shape> shapes() const {
    std::vector<Shape> all;
    for (const Operand& operand : operands_)
      all.emplace_back(operand.shape().begin(), operand.shape().end());
    return all;
  }

 private:
  std::vector<std::pair<RowMajorInput, std::optional<RowMajorInput>>> inputs_;
  Operands operands_;
  bool is_complex_ = false;
};

/// A size per index, or a shape per operand.
using Sizes = std::variant<std::map<std::string, Index>, std::vector<Shape>>;

Einsum einsum_of(std::string_view expression, const Sizes& sizes) {
  if (const auto* shapes = std::get_if<std::vector<Shape>>(&sizes))
    return Einsum::parse_with_shapes(expression, *shapes);
  return Einsum::parse(expression, std::get<0>(sizes));
}

Plan find_plan(std::string_view expression, const Sizes& sizes, const std::string& objective,
               std::optional<double> memory_limit, Index budget, std::optional<double> time_limit,
               std::uint64_t seed, const ProgressChoice& progress) {
  return with_progress(progress, [&](const ProgressCallback& report) {
    return plan_contraction(einsum_of(expression, sizes),
                            {.objective = choice_of<PlanObjective>("objective", objective,
                                                                   {"cost", "peak_size"}),
                             .memory_limit = memory_limit,
                             .budget = budget,
                             .time_limit = time_limit,
                             .seed = seed,
                             .progress = report})
        .plan;
  });
}

AnyArray contract_once(std::string_view expression, const nb::args& arrays,
                       std::optional<double> memory_limit) {
  const LentArrays lent(arrays);
  return lent.run(without_gil([&] {
    return plan_contraction(einsum_of(expression, lent.shapes()),
                            {.memory_limit = memory_limit, .runs = 1})
        .plan;
  }));
}

}  // namespace

void bind_contraction(nb::module_& module) {
  nb::class_<Plan>(module, "Plan", "An order of contraction that runs on any arrays of its shapes.")
      .def(
          "__init__",
          [](Plan* plan, std::string_view expression, const Sizes& sizes,
             const ContractionPath& path) { new (plan) Plan(einsum_of(expression, sizes), path); },
          "expression"_a, "sizes"_a, "path"_a, "Follows a given path; `plan` finds one.")
      .def(
          "__call__",
          [](const Plan& plan, const nb::args& arrays) { return LentArrays(arrays).run(plan); },
          "arrays"_a, "Contracts the arrays. Those in C order and float64 are not copied.")
      .def_prop_ro(
          "path",
          [](const Plan& plan) {
            nb::typed<nb::list, nb::typed<nb::tuple, int, nb::ellipsis>> steps;
            for (const std::vector<Index>& step : plan.path())
              steps.append(nb::tuple(nb::cast(step)));
            return steps;
          },
          "The steps, in the convention of numpy.einsum_path.")
      .def_prop_ro("cost", &Plan::cost,
                   "The sum over steps of the product of the sizes of the indices touched.")
      .def_prop_ro("peak_size", &Plan::peak_size,
                   "The entries of the largest array that a run makes.")
      .def_prop_ro("memory", &Plan::memory, "The bytes that a run allocates.")
      .def_prop_ro("slice_count", &Plan::slice_count,
                   "How often the path is run to stay within a memory limit.")
      .def("__repr__", [](const Plan& plan) {
        return fmt::format("<Plan of {} steps, cost {:.6g}>", plan.path().size(), plan.cost());
      });
  module.def(
      "plan", &find_plan, "expression"_a, "sizes"_a, nb::kw_only(), "objective"_a = "cost",
      "memory_limit"_a = nb::none(), "budget"_a = PlanOptions().budget, "time_limit"_a = nb::none(),
      "seed"_a = default_seed, "progress"_a = true,
      "Finds an order for an expression such as 'ab,bc->ac': the best one, up to 16 operands.\n\n"
      "`sizes` is a size per index or a shape per operand. `objective` is 'cost' or 'peak_size'.\n"
      "`memory_limit` is in bytes and is met by slicing. `budget` bounds the moves of the "
      "search,\nand `time_limit` its seconds.");
  module.def("contract", &contract_once, "expression"_a, "arrays"_a, "memory_limit"_a = nb::none(),
             "Like numpy.einsum, with an order that is planned for this one run.");
}

}  // namespace treeten::python
