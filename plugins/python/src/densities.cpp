#include "treeten/density_estimation.hpp"

#include "frames.hpp"
#include "long_calls.hpp"
#include "stored.hpp"

namespace treeten::python {
namespace {

Summarised<Density> estimate(const ArrayLike& samples, const std::optional<Names>& names,
                             const std::optional<TreeChoice>& tree,
                             const std::optional<std::string>& method, std::optional<Index> rank,
                             std::optional<Index> degree,
                             const std::map<std::string, Ends>& domains, std::uint64_t seed,
                             const ProgressChoice& progress, const Names& ignore,
                             bool drop_missing) {
  const Dataset data = dataset_in(samples, names, {ignore, drop_missing}, nullptr, nullptr);
  const Matrix& rows = data.table.values;
  const Names& columns = data.table.columns;
  DensityEstimationOptions options{.degree = degree, .max_rank = rank, .seed = seed};
  if (tree && text_of(*tree) == "learn") {
    options.tree_moves = DensityEstimationOptions::learning_moves;
  } else if (tree) {
    options.tree = Tree::from_shape(text_of(*tree), columns);
  }
  for (const auto& [name, labels] : data.categories)
    options.bases.emplace(name, category(labels, rows.col(data.table.find(name).value())));
  if (method) options.method = choice_of<DensityMethod>("method", *method, {"sketch", "mixture"});
  for (const auto& [name, ends] : domains) options.domains[name] = interval_of(ends);
  auto [density, found] = with_progress(progress, [&](const ProgressCallback& report) {
    options.progress = report;
    return estimate_density(rows, columns, options);
  });
  Summary summary{{"method", std::string(to_string(found.method))},
                  {"degree", found.degree},
                  {"negative_share", found.negative_share}};
  if (found.validation_log_likelihood)
    summary["validation_log_likelihood"] = *found.validation_log_likelihood;
  return {std::move(density), std::move(summary)};
}

auto at_points(Vector (Density::*method)(const MatrixView&) const) {
  return [method](const Density& density, const ArrayLike& points) {
    const Matrix rows = points_in(points, "points", density.function().space());
    return without_gil([&] { return (density.*method)(rows); });
  };
}

}  // namespace

void bind_densities(nb::module_& module) {
  const nb::call_guard<Unlocked> unlocked;
  nb::class_<Density> type(module, "Density",
                           "A probability density of mass one, in the variables' own units.");
  type.def(nb::init<const TreeFunction&>(), "relative"_a,
           "From a function of positive mean, relative to its bases' measures.")
      .def("__call__", at_points(&Density::operator()), "points"_a,
           "A value per row of an (N, d) array.")
      .def("log_density", at_points(&Density::log_density), "points"_a,
           "The logarithm, which stays in range in many dimensions.")
      .def(
          "sample",
          [](const Density& density, Index count, std::uint64_t seed,
             const ProgressChoice& progress) {
            Matrix points = with_progress(progress, [&](const ProgressCallback& report) {
              return density.sample(count, {.seed = seed, .progress = report}).points;
            });
            return shown_points(density.function().space(), std::move(points));
          },
          "count"_a, nb::kw_only(), "seed"_a = default_seed, "progress"_a = true,
          "Independent rows. One seed gives the same rows each time. A category is a place in its "
          "basis's labels, or the label itself if all are numbers.")
      .def("marginal", &Density::marginal, "kept"_a, unlocked, "The density of these variables.")
      .def(
          "given",
          [](const Density& density, const NamedValues& values) {
            return density.given(assignment_in(density.function().space(), values));
          },
          "values"_a, unlocked, "The density of the other variables, given these by name.")
      .def_prop_ro("function", &Density::function, "The network, relative to its bases' measures.")
      .def_prop_ro("tree", &Density::tree, "The tree.")
      .def("__repr__", [](const Density& density) {
        return fmt::format("<Density of {} variables, rank {}>", density.tree().variable_count(),
                           density.function().max_rank());
      });
  bind_storage(type);
  bind_summarised<Density>(module, "DensityFit", "A density that was estimated, with a `summary`.");
  const nb::object none = nb::none();
  module.def(
      "density", &estimate, "samples"_a, nb::kw_only(), "names"_a = none, "tree"_a = none,
      "method"_a = none, "rank"_a = none, "degree"_a = none, "domains"_a = nb::dict(),
      "seed"_a = default_seed, "progress"_a = true, "ignore"_a = Names(), "drop_missing"_a = false,
      "Estimates the density of the rows. What is not given is chosen on held-out rows.\n\n"
      "`tree` is 'learn' or anything that `Tree` takes. `method` is 'sketch' or 'mixture'.\n"
      "`domains` gives, by name, bounds that a column cannot pass. Tables are read as by `fit`.");
}

}  // namespace treeten::python
