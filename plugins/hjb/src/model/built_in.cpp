#include "built_in.hpp"

#include <cmath>

#include "treeten/error.hpp"
#include "treeten/hjb/models.hpp"
#include "treeten/hjb/problem_file.hpp"

namespace treeten::hjb {
namespace {

std::shared_ptr<const Model> read_ginzburg_landau(const Section& section) {
  GinzburgLandau field{.lattice = section.integers("lattice"),
                       .lambda = section.real("lambda"),
                       .mu = section.real("mu"),
                       .gain = section.real("gain"),
                       .actuated = section.interval("actuated"),
                       .boundary = Boundary::free};
  if (section.has("boundary"))
    field.boundary =
        static_cast<Boundary>(section.choice("boundary", {"free", "zero", "periodic"}));
  if (section.has("scaling"))
    field.scaling =
        static_cast<GradientScaling>(section.choice("scaling", {"discrete", "continuum"}));
  return make_model(field);
}

/// Refuses the key of a terminal cost where there is no horizon.
bool needs_terminal_cost(const Section& section, std::string_view key) {
  if (!section.has("horizon") || section.real("horizon") != HUGE_VAL) return true;
  treeten::detail::require(!section.has(key),
                           "with horizon = inf there is no terminal cost; remove '{}'", key);
  return false;
}

std::shared_ptr<const Model> read_matrices(const Section& section, std::string reaction) {
  return make_model(Semilinear{section.matrix("A"), section.matrix("B"), section.matrix("Q"),
                               section.matrix("R"),
                               needs_terminal_cost(section, "Qf") ? section.matrix("Qf") : Matrix(),
                               std::move(reaction), section.parameters()});
}

std::shared_ptr<const Model> read_expressions(const Section& section) {
  const bool is_discrete = section.has("next");
  const bool has_states = section.has("states") || section.chains().empty();
  const auto per_state = [&](std::string_view key, bool is_there) {
    return is_there ? section.formulas_for("states", key) : Names();
  };
  return make_model(Expressions{
      .states = has_states ? section.names("states") : Names(),
      .actions =
          section.has("actions") || !section.has("exercise") ? section.names("actions") : Names(),
      .drift = per_state("drift", has_states && !is_discrete),
      .running_cost = section.has("running_cost") ? section.formula("running_cost") : "",
      .terminal_cost = needs_terminal_cost(section, "terminal_cost") && section.has("terminal_cost")
                           ? section.formula("terminal_cost")
                           : "",
      .diffusion = per_state("diffusion", section.has("diffusion")),
      .horizon = section.real(is_discrete && !section.has("horizon") ? "steps" : "horizon"),
      .parameters = section.parameters(),
      .next = per_state("next", is_discrete),
      .chains = section.chains(),
      .shocks = section.shocks()});
}

}  // namespace

void add_built_in_models(Registry& registry) {
  add_model(registry, "ginzburg-landau", "A field in a double well on a lattice of 1 to 3 axes",
            {{"lattice", "lambda", "mu", "gain", "actuated", "boundary", "scaling"},
             read_ginzburg_landau});
  add_model(registry, "linear-quadratic", "Linear drift and quadratic costs, given as matrices",
            {{"A", "B", "Q", "R", "Qf"},
             [](const Section& section) { return read_matrices(section, ""); }});
  add_model(registry, "semilinear", "The same, with a reaction term on each state",
            {{"A", "B", "Q", "R", "Qf", "reaction"}, [](const Section& section) {
               return read_matrices(section, section.text("reaction"));
             }});
  add_model(registry, "expressions", "Dynamics and costs, given as formulas",
            {{"states", "actions", "drift", "diffusion", "next", "running_cost", "terminal_cost"},
             read_expressions});
}

const Registry& built_in_models() {
  static const Registry registry = [] {
    Registry models;
    add_built_in_models(models);
    return models;
  }();
  return registry;
}

}  // namespace treeten::hjb
