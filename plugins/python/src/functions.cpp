#include "treeten/conversion.hpp"
#include "treeten/detail/observed.hpp"
#include "treeten/detail/user_files.hpp"
#include "treeten/extrema.hpp"
#include "treeten/graphviz.hpp"
#include "treeten/hadamard.hpp"
#include "treeten/sensitivity.hpp"
#include "treeten/tree_operator.hpp"

#include "frames.hpp"
#include "long_calls.hpp"
#include "stored.hpp"

namespace treeten::python {
namespace {

using Function = const TreeFunction&;

TreeFunction shifted(Function f, double term) {
  return f + TreeFunction::constant(f.space(), term);
}

/// Only a fit has a range of data to leave.
Matrix checked_points(Function f, const ArrayLike& points) {
  Matrix rows = points_in(points, "points", f.space());
  if (!detail::has_observed(f.space())) return rows;
  if (const auto warning = detail::extrapolation_warning(f.space(), rows))
    support("warn")(*warning);
  return rows;
}

void bind_making(nb::class_<TreeFunction>& type) {
  type.def(
          "__init__",
          [](TreeFunction* f, const FunctionSpace& space, const std::vector<ArrayLike>& cores) {
            std::vector<Array> arrays;
            arrays.reserve(cores.size());
            for (const ArrayLike& core : cores) arrays.push_back(core.array("a core"));
            new (f) TreeFunction(space, std::move(arrays));
          },
          "space"_a, "cores"_a,
          "A core has an axis per variable at its node, ascending, then one per bond, ascending.")
      .def_static("constant", &TreeFunction::constant, "space"_a, "value"_a,
                  "A function of rank one.")
      .def_static(
          "random",
          [](const FunctionSpace& space, Index rank, std::uint64_t seed) {
            RandomStream random(seed);
            return TreeFunction::random(space, rank, random);
          },
          "space"_a, "rank"_a, "seed"_a = default_seed,
          "Gaussian cores of this rank, or less where a bond cannot support it.")
      .def_static(
          "from_coefficients",
          [](const FunctionSpace& space, const ArrayLike& coefficients, double tolerance,
             Rank rank) {
            const Array dense = coefficients.array("coefficients");
            return without_gil(
                [&] { return from_coefficients(space, dense, truncation(tolerance, rank)); });
          },
          "space"_a, "coefficients"_a, nb::kw_only(), "tolerance"_a = TruncationOptions().tolerance,
          "rank"_a = nb::none(),
          "The hierarchical SVD of a dense array with an axis per variable.");
}

void bind_reading(nb::class_<TreeFunction>& type) {
  type.def(
          "__call__",
          [](Function f, const ArrayLike& points) {
            const Matrix rows = checked_points(f, points);
            return without_gil([&] { return f(rows); });
          },
          "points"_a, "A value per row of an (N, d) array.")
      .def(
          "gradient",
          [](Function f, const ArrayLike& points) {
            const Matrix rows = checked_points(f, points);
            return without_gil([&] { return f.gradient(rows); });
          },
          "points"_a, "A row of partial derivatives per row of an (N, d) array.")
      .def_prop_ro("space", &TreeFunction::space, "The tree and the bases.")
      .def_prop_ro("tree", &TreeFunction::tree, "The tree.")
      .def_prop_ro("ranks", &TreeFunction::ranks, "The size of each bond.")
      .def_prop_ro("max_rank", &TreeFunction::max_rank, "The size of the largest bond.")
      .def_prop_ro("parameter_count", &TreeFunction::parameter_count, "The entries of all cores.")
      .def_prop_ro(
          "cores",
          [](Function f) {
            std::vector<NumpyArray> copies;
            for (const Array& core : f.cores()) copies.push_back(to_numpy(core));
            return copies;
          },
          nb::rv_policy::move, "A copy of each node's array.")
      .def(
          "coefficients",
          [](Function f) { return to_numpy(without_gil([&] { return f.coefficients(); })); },
          "All cores contracted. The size is exponential in the number of variables.")
      .def(
          "to_dot", [](Function f) { return to_dot(f); }, "The tree and its ranks, for Graphviz.")
      .def("__repr__", [](Function f) {
        return fmt::format("<TreeFunction of {} variables, rank {}, {} parameters>",
                           f.tree().variable_count(), f.max_rank(), f.parameter_count());
      });
}

void bind_arithmetic(nb::class_<TreeFunction>& type) {
  const auto scaled = [](Function f, double factor) { return factor * f; };
  // NumPy's scalars must leave their products with a function to the function.
  type.attr("__array_ufunc__") = nb::none();
  type.def(
          "__add__", [](Function f, Function g) { return f + g; }, nb::is_operator())
      .def("__add__", &shifted, nb::is_operator())
      .def("__radd__", &shifted, nb::is_operator())
      .def(
          "__sub__", [](Function f, Function g) { return f - g; }, nb::is_operator())
      .def(
          "__sub__", [](Function f, double term) { return shifted(f, -term); }, nb::is_operator())
      .def(
          "__rsub__", [](Function f, double term) { return shifted(-1 * f, term); },
          nb::is_operator())
      .def("__neg__", [](Function f) { return -1 * f; })
      .def(
          "__mul__",
          [](Function f, Function g) { return without_gil([&] { return hadamard(f, g); }); },
          nb::is_operator(), "The exact pointwise product, in larger bases.")
      .def("__mul__", scaled, nb::is_operator())
      .def("__rmul__", scaled, nb::is_operator())
      .def(
          "__truediv__", [](Function f, double divisor) { return 1 / divisor * f; },
          nb::is_operator());
}

std::pair<double, Vector> as_pair(Function f, const Extremum& found) {
  return {found.value, shown_points(f.space(), found.point.transpose()).transpose()};
}

using Data = std::optional<ArrayLike>;

Moments moments_in(Function f, const ArrayLike& data) {
  const Matrix rows = points_in(data, "data", f.space());
  return without_gil([&] { return moments_under(f, rows); });
}

void bind_algebra(nb::class_<TreeFunction>& type) {
  const nb::call_guard<Unlocked> unlocked;
  const auto tolerance = "tolerance"_a = TruncationOptions().tolerance;
  type.def("inner", &inner, "other"_a, unlocked,
           "The mean of the product with a function on the same tree.")
      .def(
          "mean",
          [](Function f, const Data& data) {
            return data ? moments_in(f, *data).mean : without_gil([&] { return mean(f); });
          },
          "data"_a = nb::none(),
          "With each variable distributed as its column of `data`, and independent of the "
          "others.\n\n"
          "The default is a fit's own data, and for other functions the bases' measures.")
      .def(
          "variance",
          [](Function f, const Data& data) {
            return data ? moments_in(f, *data).variance : without_gil([&] { return variance(f); });
          },
          "data"_a = nb::none(), "Under the same distribution as `mean`.")
      .def("without_data", &without_data,
           "The same function, with its means under the bases' measures and not a fit's data.")
      .def("norm", &norm, unlocked, "The root mean square under the bases' measures.")
      .def("log_norm", &log_norm, unlocked, "Finite even where the norm is past a float's range.")
      .def("singular_values", &singular_values, unlocked,
           "Per bond, those of the function across it, divided by its norm.")
      .def(
          "sobol_indices",
          [](Function f, const Data& data) {
            SobolIndices indices =
                data ? moments_in(f, *data).sobol : without_gil([&] { return sobol_indices(f); });
            return std::pair(std::move(indices.first_order), std::move(indices.total));
          },
          "data"_a = nb::none(),
          "The first-order and the total index of each variable.\n\nThey are under the same "
          "distribution as `mean`.")
      .def(
          "minimum", [](Function f) { return as_pair(f, without_gil([&] { return minimum(f); })); },
          "The least value that a search finds on the bases' domains, and its point.")
      .def(
          "maximum", [](Function f) { return as_pair(f, without_gil([&] { return maximum(f); })); },
          "Like `minimum`.")
      .def(
          "fix",
          [](Function f, const NamedValues& values) {
            return fix(f, assignment_in(f.space(), values));
          },
          "values"_a, unlocked, "The function of the other variables, given these by name.")
      .def("integrate", &integrate, "variables"_a, unlocked, "The mean over these variables.")
      .def("marginal", &marginal, "kept"_a, unlocked, "The mean over all but these variables.")
      .def(
          "truncate",
          [](Function f, double error, Rank rank) { return truncate(f, truncation(error, rank)); },
          tolerance, "rank"_a = nb::none(), unlocked,
          "Lowers the ranks, within a relative error unless `rank` prevails.")
      .def(
          "convert",
          [](Function f, const TreeChoice& tree, double error, Rank rank) {
            const Tree other = tree_over(tree, f.tree().names());
            return without_gil([&] { return convert(f, other, truncation(error, rank)); });
          },
          "tree"_a, tolerance, "rank"_a = nb::none(),
          "The same function on another tree, truncated likewise.");
}

}  // namespace

void bind_functions(nb::module_& module) {
  nb::class_<TreeFunction> type(
      module, "TreeFunction",
      "A function of named variables: an array per node of a tree, and a basis per variable.\n\nIt "
      "is immutable. Sums and products need one tree, and raise the ranks; see `truncate`.");
  bind_making(type);
  bind_reading(type);
  bind_arithmetic(type);
  bind_algebra(type);
  bind_storage(type);

  nb::class_<TreeOperator>(module, "TreeOperator",
                           "An integral operator whose kernel is a tree function.")
      .def(nb::init<TreeFunction, const Names&>(), "kernel"_a, "inputs"_a,
           "`inputs` names the kernel's variables that meet the operand's.")
      .def_prop_ro("input_space", &TreeOperator::input_space, "The space of the operands.")
      .def("__call__", &TreeOperator::operator(), "f"_a, nb::call_guard<Unlocked>(),
           "The integral of the kernel times f over the inputs.");
}

}  // namespace treeten::python
