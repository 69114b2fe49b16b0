#include "treeten/hjb/problem_file.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <limits>
#include <regex>
#include <sstream>

#include "treeten/detail/problem_text.hpp"
#include "treeten/support/files.hpp"
#include "treeten/support/text.hpp"
#include "treeten/table.hpp"

#include "../model/formulas/parameters.hpp"
#include "../model/names.hpp"
#include "../policy/stage.hpp"
#include "section.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::require;

constexpr std::string_view model_kind = "control model";
constexpr std::string_view approximator_kind = "approximator";
constexpr std::string_view solver_prefix = "solver.";

Names problem_keys() {
  return {"model",       "horizon",  "steps",      "step",       "beta",          "noise",
          "state_box",   "starts",   "boundaries", "action_box", "action_values", "action_low",
          "action_high", "discount", "maximize",   "stop",       "stop_cost"};
}

Names solver_keys() {
  return {"method", "approximator", "tree",      "degree",  "ranks",        "samples",
          "pairs",  "substeps",     "sweeps",    "penalty", "tolerance",    "start",
          "value",  "sampling",     "weighting", "norm",    "local_solver", "passes"};
}

/// Whether a name stands as a word in any text below the node.
bool is_mentioned(const toml::node& node, const std::string& name) {
  const auto mentions = [&](const toml::node& part) { return is_mentioned(part, name); };
  if (const auto* list = node.as_array()) return std::any_of(list->begin(), list->end(), mentions);
  if (const auto* table = node.as_table())
    return std::any_of(table->begin(), table->end(),
                       [&](const auto& each) { return mentions(each.second); });
  return node.is_string() &&
         std::regex_search(node.as_string()->get(), std::regex("\\b" + name + "\\b"));
}

/// A key that is added at the end of a file lands in its last table, where it would do nothing.
void refuse_stray_keys(const toml::table& file) {
  for (const auto& [table, keys] :
       {std::pair{"problem", problem_keys()}, {"solver", solver_keys()}}) {
    for (const std::string& key : keys) {
      require(!file["parameters"][key] || is_mentioned(file, key),
              "'{}' stands in [parameters], where no formula uses it; move it to [{}]", key, table);
    }
  }
  for (const std::string& key : problem_keys())
    require(!file["solver"][key], "'{}' stands in [solver]; move it to [problem]", key);
}

/// A value that is no number is text.
void set_solver_key(toml::table& file, const std::string& key, const std::string& text) {
  toml::table* solver = file.insert("solver", toml::table()).first->second.as_table();
  require(solver != nullptr, "a table is needed that begins with the line [solver]");
  double number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || end != text.data() + text.size()) {
    solver->insert_or_assign(key, text);
  } else if (number == std::floor(number) && std::abs(number) < 1e15) {
    solver->insert_or_assign(key, static_cast<std::int64_t>(number));
  } else {
    solver->insert_or_assign(key, number);
  }
}

Section::Contents section_named(toml::table& file, const std::string& name,
                                const std::filesystem::path& folder) {
  toml::table* table = file[name].as_table();
  require(table != nullptr, "a table is needed that begins with the line [{}]", name);
  return {*table, name, folder};
}

/// Applies the settings to the file first, so that a run folder records them.
NamedFormulas read_parameters(toml::table& file, const NamedFormulas& settings) {
  toml::table none;
  Section::Contents contents =
      file.contains("parameters") ? section_named(file, "parameters", {}) : Section::Contents{none};
  Names names;
  for (const auto& [key, value] : contents.table) names.emplace_back(key.str());
  for (const auto& [name, text] : settings) {
    if (name.starts_with(solver_prefix)) {
      set_solver_key(file, name.substr(solver_prefix.size()), text);
      continue;
    }
    require(contents.table.contains(name), "[parameters] has no '{}' to set; {}", name,
            names.empty() ? "add it there" : suggest(name, names));
    contents.table.insert_or_assign(name, text);
  }
  NamedFormulas parameters;
  for (const std::string& name : names)
    parameters.emplace_back(name, Section(contents).formula(name));
  return in_order_of_use(parameters);
}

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

Additions read_additions(Section::Contents& contents) {
  const Section section(contents);
  Additions additions{.parameters = contents.parameters};
  const auto formula = [&](std::string_view key) {
    if (!section.has(key)) return std::string();
    std::string text = section.formula(key);
    require(!text.empty(), "'{}' is empty; give a formula or remove it", key);
    return text;
  };
  if (section.has("noise")) additions.noise = contents.formula_rows("noise");
  additions.stop = formula("stop");
  additions.stop_cost = formula("stop_cost");
  if (section.has("action_low")) additions.action_low = section.formulas("action_low");
  if (section.has("action_high")) additions.action_high = section.formulas("action_high");
  return additions;
}

std::vector<Ends> read_boundaries(toml::table& problem, const Names& states) {
  toml::table* table = problem["boundaries"].as_table();
  require(table != nullptr, R"('boundaries' must be a table such as {{ angle = "periodic" }})");
  Section::Contents contents{*table, "problem.boundaries"};
  contents.allow_only(states);
  const Section section(contents);
  std::vector<Ends> ends;
  for (const std::string& state : states) {
    ends.push_back(static_cast<Ends>(
        section.has(state) ? section.choice(state, {"open", "periodic", "reflecting"}) : 0));
  }
  return ends;
}

void read_times(const Section& section, Problem& problem) {
  problem.horizon = section.real("horizon");
  if (problem.horizon == HUGE_VAL) {
    require(!section.has("steps"),
            "with horizon = inf there is no number of steps; give their length as 'step' instead");
    problem.step = section.real("step");
  } else {
    require(!section.has("step"),
            "'step' goes with horizon = inf; with a finite horizon, give 'steps'");
    problem.steps = section.integer("steps");
  }
  if (section.has("discount")) problem.discount = section.real("discount");
}

/// A table's rows are written into the file, as { rows = [...] }.
void read_starts(Section::Contents& contents, Problem& problem) {
  if (contents.table["starts"].is_string()) {
    const Matrix rows =
        read_columns(contents.folder / Section(contents).text("starts"), problem.model->states());
    contents.table.insert_or_assign("starts", toml::table{{"rows", rows_of(rows)}});
  }
  if (toml::table* table = contents.table["starts"].as_table()) {
    Section::Contents inner{*table, "problem.starts", contents.folder};
    inner.allow_only({"rows"});
    problem.start_states = Section(inner).matrix("rows");
  } else {
    problem.start_box = Section(contents).box("starts");
  }
}

Problem read_problem(Section::Contents contents, const Registry& registry) {
  const Section section(contents);
  const std::shared_ptr<const Model> base = model_type(contents, registry).read(section);
  require(base != nullptr, "the problem has no model");
  Names variables = variable_names(*base);
  if (section.has("reaction")) variables.emplace_back("x");
  require_valid(contents.parameters, variables);

  Problem problem{.model = make_model(base, read_additions(contents)),
                  .state_box = section.box("state_box")};
  read_times(section, problem);
  if (section.has("starts")) read_starts(contents, problem);
  require(!section.has("action_box") || !section.has("action_values"),
          "action_values takes the place of action_box; remove one");
  if (section.has("action_box")) problem.action_box = section.box("action_box");
  if (section.has("action_values")) problem.action_values = contents.number_sets("action_values");
  if (section.has("boundaries"))
    problem.boundaries = read_boundaries(contents.table, base->states());
  problem.maximize = section.has("maximize") && contents.flag("maximize");
  const bool own_noise = problem.model->has_diffusion() || problem.model->brownian_motions() > 0;
  require(!own_noise || !section.has("beta"),
          "the model has a {} of its own, which takes the place of 'beta'; remove one",
          problem.model->has_diffusion() ? "diffusion" : "noise");
  problem.beta = own_noise ? std::numeric_limits<double>::infinity() : section.real("beta");
  return validated(std::move(problem));
}

SolverOptions read_solver(Section::Contents contents, const Registry& registry) {
  contents.allow_only(solver_keys());
  const Section section(contents);
  SolverOptions options;
  const auto read_count = [&](std::string_view key, std::optional<Index>& count) {
    if (section.has(key)) count = section.integer(key);
  };
  // The choices are in the order of the enumeration's values.
  const auto read_choice = [&]<typename Choice>(std::string_view key, Choice& choice,
                                                const Names& names) {
    if (section.has(key)) choice = static_cast<Choice>(section.choice(key, names));
  };
  read_count("degree", options.degree);
  read_count("ranks", options.ranks);
  read_count("samples", options.samples);
  read_count("passes", options.passes);
  read_count("pairs", options.pairs);
  read_count("substeps", options.substeps);
  read_count("sweeps", options.sweeps);
  if (section.has("penalty")) options.penalty = section.real("penalty");
  if (section.has("tolerance")) options.tolerance = section.real("tolerance");
  read_choice("method", options.method, {"automatic", "values", "paths", "paper"});
  if (section.has("approximator")) {
    const Registry::Entry* entry = registry.find(approximator_kind, section.text("approximator"));
    require(entry != nullptr, "there is no approximator '{}'; load the plugin that adds it",
            section.text("approximator"));
    options.approximator = std::any_cast<std::shared_ptr<const Approximator>>(entry->value);
  }
  read_choice("start", options.start, {"best", "sketch", "warm", "markov"});
  if (section.has("value")) read_choice("value", options.value.emplace(), {"minimum", "network"});
  read_choice("sampling", options.sampling, {"paths", "paper"});
  read_choice("weighting", options.weighting, {"relative", "equal"});
  read_choice("norm", options.norm, {"damped", "sobolev"});
  read_choice("local_solver", options.local_solver, {"automatic", "direct", "iterative"});
  if (section.has("tree")) {
    options.tree = newick_or_shape(section.text("tree"), contents.folder);
    contents.table.insert_or_assign("tree", *options.tree);
  }
  return options;
}

ProblemFile read_tables(toml::table file, const std::filesystem::path& folder,
                        const Registry& models, const NamedFormulas& settings) {
  require(!file.contains("model"), "the line [problem] must stand above the problem's keys");
  Section::Contents{file, {}, folder}.allow_only({"problem", "parameters", "solver"});
  refuse_stray_keys(file);
  Section::Contents keys = section_named(file, "problem", folder);
  keys.parameters = read_parameters(file, settings);
  ProblemFile read{.problem = read_problem(std::move(keys), models)};
  if (file.contains("solver"))
    read.options = read_solver(section_named(file, "solver", folder), models);
  validate(read.problem, read.options);
  std::ostringstream text;
  text << file << '\n';
  read.self_contained_text = text.str();
  return read;
}

}  // namespace

void add_approximator(Registry& registry, std::string name, std::string summary,
                      std::shared_ptr<const Approximator> approximator) {
  registry.add(approximator_kind, std::move(name), std::move(summary), std::move(approximator));
}

void add_model(Registry& registry, std::string name, std::string summary, ModelType type) {
  registry.add(model_kind, std::move(name), std::move(summary), std::move(type));
}

ProblemFile read_problem_file(const std::filesystem::path& path, const Registry& models) {
  return read_problem_file(path, models, {});
}

ProblemFile read_problem_file(const std::filesystem::path& path, const Registry& models,
                              const NamedFormulas& settings) {
  const std::string bytes = read_file(path);
  try {
    return read_tables(toml::parse(decode_text(bytes)), path.parent_path(), models, settings);
  } catch (const toml::parse_error& error) {
    throw InputError("{}: line {}, column {}: {}", path.string(), error.source().begin.line,
                     error.source().begin.column, error.description());
  } catch (const InputError& error) {
    throw InputError("{}: {}", path.string(), error.what());
  }
}

}  // namespace treeten::hjb

treeten::hjb::ProblemFile treeten::detail::parse_problem_text(std::string_view text,
                                                              std::string_view solver_keys,
                                                              const Registry& models) try {
  toml::table file = toml::parse(text);
  for (const auto& [key, value] : toml::parse(solver_keys)) {
    auto& solver = file.insert("solver", toml::table()).first->second.ref<toml::table>();
    solver.insert_or_assign(key.str(), value);
  }
  // A copy has no line numbers, which would mean nothing to the caller.
  return hjb::read_tables(toml::table(file), {}, models, {});
} catch (const toml::parse_error& error) {
  throw InputError("{}", error.description());
}
