#include "treeten/hjb/problem_file.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <regex>
#include <sstream>

#include "treeten/detail/problem_text.hpp"
#include "treeten/support/files.hpp"
#include "treeten/support/text.hpp"

#include "../policy/stage.hpp"
#include "parameter_table.hpp"
#include "problem_table.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::require;

constexpr std::string_view approximator_kind = "approximator";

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
  for (const std::string_view table : {"solver", "shocks", "chains"}) {
    for (const std::string& key : problem_keys()) {
      // A shock or a chain may have the name of a key.
      require(!file[table][key] || (table != "solver" && file[table][key].is_table()),
              "'{}' stands in [{}]; move it to [problem]", key, table);
    }
  }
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
  const Section::Contents contents{file, {}, folder};
  contents.allow_only({"problem", "parameters", "shocks", "chains", "solver"});
  refuse_stray_keys(file);
  apply_settings(file, settings);
  ProblemFile read{.problem = read_problem(contents, models)};
  if (file.contains("solver"))
    read.options = read_solver(contents.within(file.at("solver"), "solver", "[solver]"), models);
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
