#include "problem_table.hpp"

#include <any>

#include "treeten/support/text.hpp"
#include "treeten/table.hpp"

#include "../model/dynamics.hpp"
#include "../model/formulas/parameters.hpp"
#include "../model/names.hpp"
#include "chance_tables.hpp"
#include "parameter_table.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::require;

const ModelType& model_type(Section::Contents& contents, const Registry& registry) {
  const Section section(contents);
  Names keys = problem_keys();
  Names models;
  Names keys_of_any_model = keys;
  for (const Registry::Entry& entry : registry.entries()) {
    if (entry.kind != model_kind) continue;
    models.push_back(entry.name);
    const Names& more = std::any_cast<const ModelType&>(entry.value).keys;
    keys_of_any_model.insert(keys_of_any_model.end(), more.begin(), more.end());
  }
  // A misspelt key is a better complaint than the missing key that it was meant to be.
  if (!section.has("model")) contents.allow_only(keys_of_any_model);
  const std::string& name = models[section.choice("model", models)];
  const auto& type = std::any_cast<const ModelType&>(registry.find(model_kind, name)->value);
  keys.insert(keys.end(), type.keys.begin(), type.keys.end());
  contents.allow_only(keys);
  return type;
}

void declare_vectors(Section::Contents& contents) {
  const Section section(contents);
  FileNames& names = *contents.names;
  for (const char* key : {"states", "actions"}) {
    const toml::node* node = contents.table.get(key);
    if (node == nullptr || !(node->is_string() || node->is_homogeneous(toml::node_type::string)))
      continue;
    for (const std::string& text : section.texts(key))
      names.declared[key].push_back(names.indexer.declare(text, key));
  }
  if (!section.has("neighbours")) return;
  Section::Contents ends = contents.within(contents.table.at("neighbours"), "problem.neighbours",
                                           R"({ x = "periodic" })");
  ends.allow_only(names.indexer.vector_names());
  for (const auto& [name, node] : ends.table) {
    names.indexer.set_neighbours(
        std::string(name.str()),
        static_cast<Indexer::Neighbours>(
            1 + Section(ends).choice(name.str(), {"periodic", "zero", "free"})));
  }
}

std::vector<JumpFormulas> read_jumps(Section::Contents& contents) {
  constexpr std::string_view example = R"({ rate = "2", to = { x = "x + 1" }, cost = "3" })";
  toml::array* list = contents.table["jumps"].as_array();
  require(list != nullptr, "'jumps' must be a list of tables such as {}", example);
  const Indexer& indexer = contents.names->indexer;
  std::vector<JumpFormulas> jumps;
  for (toml::node& node : *list) {
    Section::Contents entry = contents.within(node, "problem.jumps", example);
    entry.allow_only({"rate", "to", "cost", "for"});
    const Section section(entry);
    for (const Bindings& indices : section.has("for")
                                       ? indexer.range(section.text("for"), "'for' of jumps", {})
                                       : std::vector<Bindings>(1)) {
      entry.indices = indices;
      JumpFormulas& jump = jumps.emplace_back(JumpFormulas{
          section.formula("rate"), {}, section.has("cost") ? section.formula("cost") : ""});
      if (!section.has("to")) continue;
      Section::Contents to = entry.within(entry.table.at("to"), "jumps.to", R"({ x = "x + 1" })");
      for (const auto& [name, value] : to.table)
        jump.to.emplace_back(indexer.expanded(name.str(), "to", indices),
                             Section(to).formula(name.str()));
    }
  }
  return jumps;
}

Additions read_additions(Section::Contents& contents, Index states) {
  const Section section(contents);
  Additions additions{.parameters = section.parameters(), .shocks = section.shocks()};
  const auto formula = [&](std::string_view key) {
    if (!section.has(key)) return std::string();
    std::string text = section.formula(key);
    require(!text.empty(), "'{}' is empty; give a formula or remove it", key);
    return text;
  };
  if (section.has("noise")) {
    std::vector<Names>& rows = additions.noise = contents.formula_rows("noise");
    if (std::ssize(rows) + std::ssize(section.chains()) == states)
      rows.resize(states, Names(rows.front().size(), "0"));
  }
  additions.stop = formula("stop");
  additions.stop_cost = formula("stop_cost");
  additions.exercise = formula("exercise");
  if (section.has("action_low"))
    additions.action_low = section.formulas_for("actions", "action_low");
  if (section.has("action_high"))
    additions.action_high = section.formulas_for("actions", "action_high");
  if (section.has("constraints")) additions.constraints = section.formulas("constraints");
  if (section.has("jumps")) additions.jumps = read_jumps(contents);
  return additions;
}

/// Those of a name, which may be a vector's, among these.
std::vector<Index> positions_of(const std::string& name, const Names& all, const Indexer& indexer,
                                std::string_view key) {
  std::vector<Index> positions;
  for (const std::string& component : indexer.components(name)) {
    positions.push_back(std::ranges::find(all, component) - all.begin());
    if (positions.back() == std::ssize(all))
      throw InputError("{} has the unknown name '{}'; {}", key, name, suggest(name, all));
  }
  return positions;
}

std::vector<Ends> read_boundaries(Section::Contents& problem, const Names& states) {
  Section::Contents contents = problem.within(problem.table.at("boundaries"), "problem.boundaries",
                                              R"({ angle = "periodic" })");
  Names keys = problem.names->indexer.vector_names();
  keys.insert(keys.end(), states.begin(), states.end());
  contents.allow_only(keys);
  std::vector<Ends> ends(states.size(), Ends::open);
  for (const auto& [name, node] : contents.table) {
    for (const Index i :
         positions_of(std::string(name.str()), states, problem.names->indexer, "boundaries"))
      ends[i] = static_cast<Ends>(
          Section(contents).choice(name.str(), {"open", "periodic", "reflecting"}));
  }
  return ends;
}

void read_whole(Section::Contents& contents, Problem& problem) {
  const Names variables = variable_names(*problem.model);
  const Index states = std::ssize(problem.model->states());
  for (const std::string& name : Section(contents).texts("whole")) {
    for (const Index i : positions_of(name, variables, contents.names->indexer, "whole"))
      (i < states ? problem.whole_states : problem.whole_actions)
          .push_back(i < states ? i : i - states);
  }
}

void refuse_mixed_times(const Section& section, bool is_discrete) {
  for (const char* key : {"drift", "diffusion", "noise", "beta", "jumps", "discount", "step"}) {
    require(!is_discrete || !section.has(key),
            "'{}' goes with continuous time, but next makes the time discrete; {}", key,
            std::string_view(key) == "discount" ? "give discount_factor" : "remove one");
  }
  require(!is_discrete || !section.has("horizon") || section.real("horizon") == HUGE_VAL,
          "a finite 'horizon' goes with continuous time; with next, give steps, or horizon = inf");
  require(is_discrete || !section.has("discount_factor"),
          "'discount_factor' goes with next, in discrete time; in continuous time, give discount "
          "as a rate");
}

void read_times(const Section& section, Problem& problem) {
  const bool is_discrete = has_discrete_time(problem);
  refuse_mixed_times(section, is_discrete);
  if (!is_discrete || section.has("horizon")) problem.horizon = section.real("horizon");
  if (problem.horizon == HUGE_VAL) {
    require(!section.has("steps"), "with horizon = inf there is no number of steps; {}",
            is_discrete ? "remove one" : "give their length as 'step' instead");
    if (!is_discrete) problem.step = section.real("step");
  } else {
    require(!section.has("step"),
            "'step' goes with horizon = inf; with a finite horizon, give 'steps'");
    problem.steps = section.integer("steps");
  }
  if (section.has("discount")) problem.discount = section.real("discount");
  if (section.has("discount_factor")) problem.discount_factor = section.real("discount_factor");
}

/// A table's rows are written into the file, as { rows = [...] }.
void read_starts(Section::Contents& contents, Problem& problem) {
  if (contents.table["starts"].is_string()) {
    const Matrix rows =
        read_columns(contents.folder / Section(contents).text("starts"), problem.model->states());
    contents.table.insert_or_assign("starts", toml::table{{"rows", rows_of(rows)}});
  }
  if (contents.table["starts"].is_table()) {
    Section::Contents inner = contents.within(contents.table.at("starts"), "problem.starts", "");
    inner.allow_only({"rows"});
    problem.start_states = Section(inner).matrix("rows");
  } else {
    problem.start_box = contents.box_for("states", "starts");
  }
}

void read_beta(const Section& section, Problem& problem) {
  const Model& model = *problem.model;
  require(!has_own_noise(model) || !section.has("beta"),
          "the model has a {} of its own, which takes the place of 'beta'; remove one",
          model.has_diffusion() ? "diffusion" : "noise");
  // Where chance has another source, no beta means no diffusion.
  const bool may_lack = has_own_noise(model) || has_discrete_time(problem) ||
                        model.jumps() != nullptr || !problem.chains.empty();
  problem.beta = may_lack && !section.has("beta") ? HUGE_VAL : section.real("beta");
}

}  // namespace

Names problem_keys() {
  return {"model",         "horizon",     "steps",           "step",       "beta",
          "noise",         "state_box",   "starts",          "boundaries", "action_box",
          "action_values", "action_low",  "action_high",     "discount",   "maximize",
          "stop",          "stop_cost",   "discount_factor", "whole",      "jumps",
          "exercise",      "constraints", "average",         "neighbours"};
}

Problem read_problem(const Section::Contents& file, const Registry& registry) {
  require(file.table["problem"].is_table(),
          "a table is needed that begins with the line [problem]");
  Section::Contents contents = file.within(file.table.at("problem"), "problem", {});
  const Section section(contents);
  const ModelType& type = model_type(contents, registry);
  FileNames& names = *file.names;
  NamedFormulas parameters = read_parameters(file);
  Problem problem{.shocks = read_shocks(file), .chains = read_chains(file)};
  names.shocks = shock_names(problem.shocks);
  for (const Chain& chain : problem.chains) names.chains.push_back(chain.name);
  declare_vectors(contents);
  for (auto& [name, text] : parameters)
    text = names.indexer.expanded(text, fmt::format("the parameter '{}'", name), {});
  names.parameters = in_order_of_use(parameters);

  if (section.has("next")) refuse_mixed_times(section, true);
  const std::shared_ptr<const Model> base = type.read(section);
  require(base != nullptr, "the problem has no model");
  Names variables = variable_names(*base);
  variables.insert(variables.end(), names.shocks.begin(), names.shocks.end());
  if (section.has("reaction")) variables.emplace_back("x");
  require_valid(names.parameters, variables);
  problem.model = make_model(base, read_additions(contents, std::ssize(base->states())));
  if (section.has("state_box") || base->states().size() > problem.chains.size())
    problem.state_box = contents.box_for("states", "state_box");
  read_times(section, problem);
  if (section.has("starts")) read_starts(contents, problem);
  require(!section.has("action_box") || !section.has("action_values"),
          "action_values takes the place of action_box; remove one");
  if (section.has("action_box")) problem.action_box = contents.box_for("actions", "action_box");
  if (section.has("action_values")) problem.action_values = contents.number_sets("action_values");
  if (section.has("boundaries")) problem.boundaries = read_boundaries(contents, base->states());
  if (section.has("whole")) read_whole(contents, problem);
  problem.maximize = section.has("maximize") && contents.flag("maximize");
  problem.average = section.has("average") && contents.flag("average");
  read_beta(section, problem);
  return validated(std::move(problem));
}

}  // namespace treeten::hjb
