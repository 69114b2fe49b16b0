#include "treeten/network_solvers.hpp"

#include "arrays.hpp"
#include "long_calls.hpp"
#include "network_solvers.hpp"

namespace treeten::python {
namespace {

using Solved = Summarised<TreeNetwork>;
using Term = std::pair<Complex, std::map<std::string, ArrayLike>>;

constexpr double rounding_tolerance = 1e-12;
constexpr double evolution_tolerance = 1e-8;

NetworkOperator operator_of(const Tree& tree, const SiteSizes& sizes, const nb::iterable& terms) {
  std::vector<LocalTerm> all;
  for (const nb::handle each : terms) {
    Term term;
    detail::require(nb::try_cast(each, term),
                    "term {} is not a pair of a number and a dict of matrices by name", all.size());
    LocalTerm& local = all.emplace_back(LocalTerm{term.first, {}});
    for (const auto& [name, factor] : term.second) {
      const Tensor matrix = factor.tensor("a term's matrix");
      const Shape& shape = matrix.real().shape();
      detail::require(shape.size() == 2,
                      "term {} has an array of {} axes for '{}'; it must be a matrix",
                      all.size() - 1, shape.size(), name);
      local.factors[name] = matrix.complex_entries().reshaped(shape[1], shape[0]).transpose();
    }
  }
  return without_gil([&] { return NetworkOperator(tree, sizes_on(tree, sizes), all); });
}

Summary reported(const SweepSummary& summary, double tolerance) {
  if (summary.stop != SweepStop::tolerance_met) {
    support("warn")(
        fmt::format("the tolerance of {:.3g} was missed ({}): the error is about {:.2g}", tolerance,
                    to_string(summary.stop), summary.error));
  }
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
  module.def(name, function, arguments..., "rank"_a = nb::none(), "tolerance"_a = tolerance,
             "sweeps"_a = SweepOptions().max_sweeps, "seed"_a = default_seed, "progress"_a = true,
             doc);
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

}  // namespace

Shape sizes_on(const Tree& tree, const SiteSizes& sizes) {
  const auto* each = std::get_if<Index>(&sizes);
  return each != nullptr ? Shape(tree.variable_count(), *each) : std::get<Shape>(sizes);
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
             "A sum of products, at its least ranks.\n\n`sizes` is one number or one per variable. "
             "A term is (weight, {name: matrix}), with the identity elsewhere.");
  def_solver(
      module, "multiply",
      [](Operator h, Network u, Rank rank, double tolerance, Index sweeps, std::uint64_t seed,
         Shown progress) {
        return SweepKeywords{rank, tolerance, sweeps, seed, progress}.solved(
            [&](const SweepOptions& options) { return multiply(h, u, options); });
      },
      usual, "h u, truncated as it is formed. `rank` bounds the bonds, by default at 128.", "h"_a,
      "u"_a);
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
  module.def(
      "lowest",
      [](Operator h, Index count, Rank rank, double tolerance, bool adapt_tree,
         const std::optional<TreeNetwork>& start, Index sweeps, std::uint64_t seed,
         Shown progress) {
        return lowest_pairs(h, {count, adapt_tree, start},
                            {rank, tolerance, sweeps, seed, progress});
      },
      "h"_a, "count"_a = 1, "rank"_a = nb::none(), "tolerance"_a = usual, "adapt_tree"_a = false,
      "start"_a = nb::none(), "sweeps"_a = SweepOptions().max_sweeps, "seed"_a = default_seed,
      "progress"_a = true,
      "The lowest eigenvalues of a Hermitian operator, and a list of their states.\n\n"
      "`tolerance` is relative to the values. With `adapt_tree`, the states may be on another "
      "tree.");
}

}  // namespace treeten::python
