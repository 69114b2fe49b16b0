#include "treeten/network_solvers.hpp"

#include <nanobind/stl/unique_ptr.h>

#include "treeten/measurements.hpp"
#include "treeten/support/files.hpp"
#include "treeten/tree_comparison.hpp"

#include "arrays.hpp"
#include "long_calls.hpp"
#include "network_solvers.hpp"
#include "sites.hpp"

namespace treeten::python {
namespace {

using Solved = Summarised<TreeNetwork>;

constexpr std::size_t longest_label = 24;
constexpr double rounding_tolerance = 1e-12;
constexpr double evolution_tolerance = 1e-8;
/// An exact product of this many parameters is quicker than sweeps.
constexpr double small_product_parameters = 1 << 18;

NetworkOperator operator_of(const Tree& tree, const SiteChoices& sites, const nb::iterable& terms) {
  std::vector<OrderedTerm> all;
  for (const nb::handle each : terms) {
    std::pair<Complex, nb::object> term;
    detail::require(nb::try_cast(each, term), "term {} is not a pair of a number and its factors",
                    all.size());
    all.push_back({term.first, product_of(term.second, fmt::format("term {}", all.size()))});
  }
  return without_gil(
      [&] { return NetworkOperator::from_terms(tree, kinds_on(tree, sites), std::move(all)); });
}

AnyArray measured(const TreeNetwork& u, const SiteChoices& sites, const nb::iterable& products) {
  std::vector<SiteProduct> all;
  for (const nb::handle each : products)
    all.push_back(product_of(each, fmt::format("product {}", all.size())));
  return to_numpy(without_gil([&] { return measure(u, kinds_on(u.tree(), sites), all); }),
                  u.is_complex());
}

Summary reported(const SweepSummary& summary, double tolerance) {
  if (summary.stop != SweepStop::tolerance_met)
    warn_of_miss(tolerance, to_string(summary.stop), summary.error);
  return {{"reason", std::string(to_string(summary.stop))},
          {"error", summary.error},
          {"sweeps", summary.sweeps},
          {"seconds", summary.seconds}};
}

/// The keywords that all solvers take.
struct SweepKeywords {
  Rank rank;
  double tolerance;
  Index sweeps;
  std::uint64_t seed;
  const ProgressChoice& progress;

  template <typename Work>
  auto run(const Work& work) const {
    return with_progress(progress, [&](const ProgressCallback& report) {
      return work(
          SweepOptions{tolerance, rank.value_or(SweepOptions().max_rank), sweeps, seed, report});
    });
  }

  template <typename Work>
  Solved solved(const Work& work) const {
    SweepResult result = run(work);
    return {std::move(result.network), reported(result.summary, tolerance)};
  }
};

template <typename Function, typename... Arguments>
void def_solver(nb::module_& module, const char* name, Function function, double tolerance,
                const char* doc, Arguments... arguments) {
  module.def(name, function, arguments..., "rank"_a.none() = SweepOptions().max_rank,
             "tolerance"_a = tolerance, "sweeps"_a = SweepOptions().max_sweeps,
             "seed"_a = default_seed, "progress"_a = true, doc);
}

std::pair<Vector, std::vector<Solved>> lowest_pairs(const NetworkOperator& h,
                                                    const EigenOptions& wanted,
                                                    const SweepKeywords& keywords) {
  Eigenpairs pairs =
      keywords.run([&](const SweepOptions& options) { return lowest(h, wanted, options); });
  const Summary summary = reported(pairs.summary, keywords.tolerance);
  std::vector<Solved> states;
  states.reserve(pairs.states.size());
  for (TreeNetwork& state : pairs.states) states.push_back({std::move(state), summary});
  return {std::move(pairs.values), std::move(states)};
}

/// A trajectory that reports its progress only while a state is being asked for.
class PythonTrajectory {
 public:
  PythonTrajectory(const NetworkOperator& h, const TreeNetwork& u,
                   const std::vector<Complex>& times, const SweepKeywords& keywords)
      : progress_(keywords.progress), tolerance_(keywords.tolerance), trajectory_(without_gil([&] {
          const auto forward = [this](const Progress& progress) {
            return report_ == nullptr || (*report_)(progress);
          };
          return Trajectory(h, u, times,
                            {tolerance_, keywords.rank.value_or(SweepOptions().max_rank),
                             keywords.sweeps, keywords.seed, forward});
        })) {}
  PythonTrajectory(const PythonTrajectory&) = delete;
  PythonTrajectory& operator=(const PythonTrajectory&) = delete;

  Solved next() {
    detail::require(!std::exchange(is_busy_, true),
                    "the trajectory is running, or has been stopped by an error");
    auto result = with_progress(progress_, [&](const ProgressCallback& report) {
      report_ = &report;
      return trajectory_.next();
    });
    is_busy_ = false;
    if (!result) throw nb::stop_iteration();
    return {std::move(result->network), reported(result->summary, tolerance_)};
  }

 private:
  ProgressChoice progress_;
  double tolerance_;
  const ProgressCallback* report_ = nullptr;
  bool is_busy_ = false;
  Trajectory trajectory_;
};

std::vector<GroundStateTrial> compared(const NetworkOperator& h, const nb::iterable& trees,
                                       const std::vector<Index>& ranks,
                                       const std::optional<Sector>& sector,
                                       const std::optional<std::filesystem::path>& plot,
                                       const SweepKeywords& keywords) {
  std::vector<std::pair<std::string, Tree>> labelled;
  const bool has_labels = nb::isinstance<nb::dict>(trees);
  for (const nb::handle each : trees) {
    TreeChoice choice;
    detail::require(
        !nb::isinstance<nb::str>(trees) &&
            nb::try_cast(has_labels ? nb::object(trees[each]) : nb::borrow(each), choice),
        "trees must be a list or a dict of trees, shapes or Newick texts");
    const bool is_named =
        has_labels || (nb::isinstance<nb::str>(each) && nb::len(each) <= longest_label);
    labelled.emplace_back(
        is_named ? nb::str(each).c_str() : fmt::format("tree {}", labelled.size() + 1),
        tree_over(choice, h.tree().names()));
  }
  std::vector<GroundStateTrial> trials = keywords.run([&](const SweepOptions& options) {
    return compare_trees(h, labelled, ranks, sector.value_or(Sector()), options);
  });
  if (plot) write_file_atomically(*plot, comparison_svg(trials));
  return trials;
}

void bind_trials(nb::module_& module) {
  nb::class_<GroundStateTrial>(module, "GroundStateTrial",
                               "The lowest state on one tree, at one rank limit.")
      .def_ro("tree", &GroundStateTrial::tree, "The tree.")
      .def_ro("label", &GroundStateTrial::label, "Its name, or where it came from.")
      .def_ro("rank_limit", &GroundStateTrial::rank_limit, "The bound on the bonds.")
      .def_ro("energy", &GroundStateTrial::energy, "The state's energy.")
      .def_ro("error", &GroundStateTrial::error, "Estimated, and absolute.")
      .def_ro("entropy", &GroundStateTrial::entropy, "The largest of any bond.")
      .def_ro("max_rank", &GroundStateTrial::max_rank, "The size of the largest bond.")
      .def_ro("parameters", &GroundStateTrial::parameters, "The entries that the state stores.")
      .def_ro("seconds", &GroundStateTrial::seconds, "The time taken, with that of the estimate.")
      .def("__repr__", [](const GroundStateTrial& trial) {
        return fmt::format("<{}: rank {}, {} parameters, energy {:.10g}, error {:.1e}, {:.2f} s>",
                           trial.label, trial.max_rank, trial.parameters, trial.energy, trial.error,
                           trial.seconds);
      });
  module.def(
      "compare_trees",
      [](const NetworkOperator& h, const nb::iterable& trees, const std::vector<Index>& ranks,
         const std::optional<Sector>& sector, const std::optional<std::filesystem::path>& plot,
         double tolerance, Index sweeps, std::uint64_t seed, const ProgressChoice& progress) {
        return compared(h, trees, ranks, sector, plot, {{}, tolerance, sweeps, seed, progress});
      },
      "h"_a, "trees"_a, "ranks"_a = std::vector<Index>{8, 16, 32}, nb::kw_only(),
      "sector"_a = nb::none(), "plot"_a = nb::none(), "tolerance"_a = SweepOptions().tolerance,
      "sweeps"_a = SweepOptions().max_sweeps, "seed"_a = default_seed, "progress"_a = true,
      "The lowest state of h on each tree and at each rank limit, as a list of "
      "`GroundStateTrial`.\n\n"
      "`trees` is a list, or a dict by label. `plot` is the path of an SVG file to write.");
}

}  // namespace

TreeNetwork entrywise_to_rounding(const TreeNetwork& u, const TreeNetwork& v) {
  const TreeNetwork other = detail::aligned(v, u.tree(), u.sizes());
  double exact = 0;
  double diagonal = 0;
  for (Node node = 0; node < u.tree().node_count(); ++node) {
    const auto entries = static_cast<double>(detail::entry_count(sizes_of(u.legs(node))));
    double states = 1;
    for (const Index site : u.tree().variables_at(node))
      states *= static_cast<double>(u.sites()[site].size());
    exact +=
        entries * static_cast<double>(detail::entry_count(sizes_of(other.legs(node)))) / states;
    diagonal += entries * states;
  }
  if (exact > std::max(small_product_parameters, diagonal))
    return product_to_rounding(diagonal_operator(u), other.without_charges());
  return without_gil([&] {
    TreeNetwork product = hadamard(u, other);
    product.truncate();
    return product;
  });
}

Solved product_to_rounding(const NetworkOperator& h, const TreeNetwork& u) {
  const SweepOptions defaults;
  return SweepKeywords{TruncationOptions().max_rank, rounding_tolerance, defaults.max_sweeps,
                       defaults.seed, true}
      .solved([&](const SweepOptions& options) { return multiply(h, u, options); });
}

void bind_network_solvers(nb::module_& module) {
  using Operator = const NetworkOperator&;
  using Network = const TreeNetwork&;
  using Shown = const ProgressChoice&;
  const double usual = SweepOptions().tolerance;
  module.def("operator", &operator_of, "tree"_a, "sizes"_a, "terms"_a,
             "A sum of products, at its least ranks.\n\n`sizes` is a number or a `Site`, or one "
             "per variable. "
             "A term is (weight, [(site, operator), ...]),\na product in the order written, or has "
             "a dict of them. "
             "An operator is a name or a matrix, and a\nmatrix may be on a tuple of sites.");
  module.def("measure", &measured, "u"_a, "sizes"_a, "products"_a,
             "The expectation of each product of factors, which are as for `operator`. They share "
             "their work.");
  def_solver(
      module, "multiply",
      [](Operator h, Network u, Rank rank, double tolerance, Index sweeps, std::uint64_t seed,
         Shown progress) {
        return SweepKeywords{rank, tolerance, sweeps, seed, progress}.solved(
            [&](const SweepOptions& options) { return multiply(h, u, options); });
      },
      usual, "h u, truncated as it is formed. `rank` bounds the bonds.", "h"_a, "u"_a);
  def_solver(
      module, "solve",
      [](Operator a, Network b, Rank rank, double tolerance, Index sweeps, std::uint64_t seed,
         Shown progress) {
        return SweepKeywords{rank, tolerance, sweeps, seed, progress}.solved(
            [&](const SweepOptions& options) { return solve(a, b, options); });
      },
      usual, "x with a x = b, to a residual relative to the norm of b. a need not be symmetric.",
      "a"_a, "b"_a);
  def_solver(
      module, "evolve",
      [](Operator h, Network u, Complex time, Rank rank, double tolerance, Index sweeps,
         std::uint64_t seed, Shown progress) {
        return SweepKeywords{rank, tolerance, sweeps, seed, progress}.solved(
            [&](const SweepOptions& options) { return evolve(h, u, time, options); });
      },
      evolution_tolerance,
      "exp(time h) u, not normalised. `time` may be complex, and h need not be Hermitian.", "h"_a,
      "u"_a, "time"_a);
  nb::class_<PythonTrajectory>(module, "Trajectory",
                               "The states of `trajectory`, each computed when it is asked for.")
      .def(
          "__iter__", [](PythonTrajectory& own) { return &own; }, nb::rv_policy::reference)
      .def("__next__", &PythonTrajectory::next);
  def_solver(
      module, "trajectory",
      [](Operator h, Network u, const ArrayLike& times, Rank rank, double tolerance, Index sweeps,
         std::uint64_t seed, Shown progress) {
        const Tensor given = times.tensor("times");
        detail::require(given.legs().size() == 1, "times has {} axes; it must have one",
                        given.legs().size());
        const ComplexVector all = given.complex_entries();
        return std::make_unique<PythonTrajectory>(
            h, u, std::vector<Complex>(all.begin(), all.end()),
            SweepKeywords{rank, tolerance, sweeps, seed, progress});
      },
      evolution_tolerance, "Yields exp(time h) u for each time in turn, from one run.", "h"_a,
      "u"_a, "times"_a);
  bind_trials(module);
  using Listener = nb::typed<nb::callable, nb::object(GroundStateTrial)>;
  module.def(
      "lowest",
      [](Operator h, Index count, Rank rank, double tolerance, bool adapt_tree,
         const std::optional<TreeNetwork>& start, Index sweeps, std::uint64_t seed, Shown progress,
         const std::optional<Sector>& sector, const std::string& objective,
         const std::optional<Listener>& on_trial) {
        const auto hear = [&](const GroundStateTrial& trial) {
          const nb::gil_scoped_acquire gil;
          if (on_trial) (*on_trial)(GroundStateTrial(trial));
        };
        return lowest_pairs(
            h,
            {count, adapt_tree, start, sector.value_or(Sector()),
             choice_of<TreeObjective>("objective", objective, {"energy", "entropy", "size"}), hear},
            {rank, tolerance, sweeps, seed, progress});
      },
      "h"_a, "count"_a = 1, "rank"_a.none() = SweepOptions().max_rank, "tolerance"_a = usual,
      "adapt_tree"_a = false, "start"_a = nb::none(), "sweeps"_a = SweepOptions().max_sweeps,
      "seed"_a = default_seed, "progress"_a = true, nb::kw_only(), "sector"_a = nb::none(),
      "objective"_a = "energy", "on_trial"_a = nb::none(),
      "The lowest eigenvalues of a Hermitian operator, and a list of their states.\n\n"
      "`tolerance` is relative to the values. `sector` gives totals of the sites' charges by "
      "name.\n"
      "With `adapt_tree`, the states may be on another tree, which has the least `objective`:\n"
      "'energy', 'entropy' or 'size'. `on_trial` is called with each `GroundStateTrial`.");
}

}  // namespace treeten::python
