#pragma once

#include <map>
#include <string>
#include <variant>

#include <nanobind/eigen/dense.h>
#include <nanobind/nanobind.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include "treeten/basis.hpp"
#include "treeten/decomposition.hpp"
#include "treeten/error.hpp"
#include "treeten/support/text.hpp"
#include "treeten/tree.hpp"

namespace treeten::python {

namespace nb = nanobind;
using namespace nb::literals;

void bind_trees(nb::module_& module);
void bind_functions(nb::module_& module);
void bind_contraction(nb::module_& module);
void bind_sites(nb::module_& module);
void bind_tensors(nb::module_& module);
void bind_networks(nb::module_& module);
void bind_network_solvers(nb::module_& module);
void bind_sweep(nb::module_& module);
void bind_grid(nb::module_& module);
void bind_learning(nb::module_& module);
void bind_densities(nb::module_& module);
void bind_control_problem(nb::module_& module);
void bind_control(nb::module_& module);
void bind_markov_operator(nb::module_& module);

/// A function or class of the package's Python part.
inline nb::object support(const char* name) {
  return nb::module_::import_("treeten._support").attr(name);
}

inline void warn_of_miss(double tolerance, std::string_view reason, double error) {
  support("warn")(fmt::format("the tolerance of {:.3g} was missed ({}): the error is about {:.2g}",
                              tolerance, reason, error));
}

using Ends = std::pair<double, double>;
inline Interval interval_of(const Ends& ends) { return {ends.first, ends.second}; }

/// Names, or how many numbered ones.
using Variables = std::variant<Index, Names>;
Names names_of(const Variables& variables, std::string_view prefix = "x");

/// A tree, the name of a shape, Newick text, or the path of a file that holds some.
using TreeChoice = std::variant<std::string, Tree>;
std::string text_of(const TreeChoice& tree);
inline Tree tree_over(const TreeChoice& tree, const Names& names) {
  const auto* built = std::get_if<Tree>(&tree);
  return built != nullptr ? *built : Tree::from_shape(text_of(tree), names);
}

using Rank = std::optional<Index>;
inline TruncationOptions truncation(double tolerance, Rank rank) {
  return {.tolerance = tolerance, .max_rank = rank.value_or(TruncationOptions().max_rank)};
}

/// The names are in the order of the enumeration's values.
template <typename Choice>
Choice choice_of(std::string_view argument, const std::string& text, const Names& names) {
  const auto found = std::ranges::find(names, text);
  if (found != names.end()) return static_cast<Choice>(found - names.begin());
  throw InputError("{} cannot be '{}'; {}", argument, text, suggest(text, names));
}

inline Tails tails_of(const std::string& text) {
  return choice_of<Tails>("tails", text, {"constant", "linear", "quadratic", "polynomial"});
}

}  // namespace treeten::python
