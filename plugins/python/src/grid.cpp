#include "treeten/grid.hpp"

#include "arrays.hpp"
#include "interpolation.hpp"
#include "long_calls.hpp"

namespace treeten::python {
namespace {

using Bits = std::variant<Index, std::map<std::string, Index>>;
using Ranges = nb::typed<nb::dict, std::string, Ends>;

Grid grid_of(const Ranges& ranges, const Bits& bits, const TreeChoice& layout) {
  std::vector<GridAxis> axes;
  const auto* each = std::get_if<1>(&bits);
  for (const auto& [key, value] : ranges) {
    GridAxis& axis = axes.emplace_back();
    Ends ends;
    detail::require(nb::try_cast(key, axis.name) && nb::try_cast(value, ends),
                    "each axis needs a name and a pair (low, high)");
    detail::require(each == nullptr || each->contains(axis.name), "bits lacks the axis '{}'",
                    axis.name);
    axis.range = interval_of(ends);
    axis.bits = each != nullptr ? each->at(axis.name) : std::get<Index>(bits);
  }
  detail::require(each == nullptr || each->size() == axes.size(),
                  "bits names an axis that the grid lacks");
  const auto* tree = std::get_if<Tree>(&layout);
  return tree != nullptr ? Grid(axes, *tree) : Grid(axes, text_of(layout));
}

Matrix points_on(const Grid& grid, const ArrayLike& points, std::string_view what) {
  return points.plain_points(what, std::ssize(grid.axes()));
}

Summarised<TreeNetwork> interpolated(const Grid& grid, const PythonBlackBox& function,
                                     double tolerance, Index rank,
                                     const std::optional<ArrayLike>& hints, std::uint64_t seed,
                                     const ProgressChoice& progress) {
  InterpolationOptions options{.tolerance = tolerance, .max_rank = rank, .seed = seed};
  if (hints) options.hints = points_on(grid, *hints, "hints");
  auto [u, summary] = with_progress(progress, [&](const ProgressCallback& report) {
    options.progress = report;
    return grid.interpolate(black_box_of(function), options);
  });
  return {std::move(u), reported(summary, tolerance)};
}

}  // namespace

void bind_grid(nb::module_& module) {
  using Self = const Grid&;
  const nb::call_guard<Unlocked> unlocked;
  nb::class_<Grid>(
      module, "Grid",
      "The points low + (high - low) i / 2^bits, with a site per binary digit (quantics).")
      .def(
          "__init__",
          [](Grid* grid, const Ranges& ranges, const Bits& bits, const TreeChoice& layout) {
            new (grid) Grid(grid_of(ranges, bits, layout));
          },
          "ranges"_a, "bits"_a = GridAxis().bits, "layout"_a = "interleaved",
          "`bits` is one number, or one by axis. `layout` is 'interleaved', 'comb', or a tree.\n\n"
          "The digits of x are the variables x_1, x_2, ..., from the most significant on.")
      .def_prop_ro(
          "tree", [](Self grid) { return grid.tree(); },
          "Its variables are the digits, one axis after another.")
      .def("interpolate", &interpolated, "function"_a,
           "tolerance"_a = InterpolationOptions().tolerance, nb::kw_only(),
           "rank"_a = Grid::default_max_rank, "hints"_a = nb::none(), "seed"_a = default_seed,
           "progress"_a = true,
           "The network of a real function of an (N, d) array, to a relative error.\n\n"
           "`hints` are points that must not be missed, like a narrow peak.")
      .def(
          "values",
          [](Self grid, const TreeNetwork& u, const ArrayLike& points) {
            const Matrix places = points_on(grid, points, "points");
            return to_numpy(without_gil([&] { return grid.values(u, places); }), u.is_complex());
          },
          "u"_a, "points"_a, "At the nearest points of the grid.")
      .def(
          "integral",
          [](Self grid, const TreeNetwork& u) {
            return number_of(grid.integral(u), u.is_complex());
          },
          "u"_a, "The sum of the values times a cell's volume.")
      .def("laplacian", &Grid::laplacian, "periodic"_a = false, unlocked,
           "The sum of the second differences, with zero past the ends unless `periodic`.")
      .def("shift", &Grid::shift, "name"_a, "cells"_a, "periodic"_a = false, unlocked,
           "Moves the values this many cells up an axis. With `periodic`, as numpy.roll does.")
      .def("fourier", &Grid::fourier, "name"_a, unlocked,
           "numpy.fft.fft with norm='ortho' along an axis. Read its result on `frequencies(name)`.")
      .def("frequencies", &Grid::frequencies, "name"_a,
           "The grid of `fourier`'s result: the axis holds k / (high - low), with its digits "
           "reversed.")
      .def("__repr__", [](Self grid) {
        return fmt::format("<Grid of {} axes and {} digits>", grid.axes().size(),
                           grid.tree().variable_count());
      });
}

}  // namespace treeten::python
