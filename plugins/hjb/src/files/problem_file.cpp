#include "treeten/hjb/problem_file.hpp"

#include <algorithm>
#include <limits>
#include <sstream>

#include "treeten/detail/files.hpp"
#include "treeten/detail/problem_text.hpp"
#include "treeten/detail/text.hpp"
#include "treeten/detail/user_files.hpp"

#include "../stage.hpp"
#include "section.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::require;

constexpr std::string_view model_kind = "control model";

Section::Contents section_named(toml::table& file, const std::string& name,
                                const std::filesystem::path& folder) {
  toml::table* table = file[name].as_table();
  require(table != nullptr, "a table is needed that begins with the line [{}]", name);
  return {*table, name, folder};
}

Problem read_problem(Section::Contents contents, const Registry& registry) {
  const Section section(contents);
  Names keys{"model", "horizon", "steps", "beta", "state_box", "action_box"};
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

  Problem problem{.model = type.read(section),
                  .horizon = section.real("horizon"),
                  .steps = section.integer("steps"),
                  .state_box = section.box("state_box"),
                  .action_box = section.box("action_box")};
  const bool own_noise = problem.model != nullptr && problem.model->has_diffusion();
  require(!own_noise || !section.has("beta"),
          "the model has a diffusion of its own, which takes the place of 'beta'; remove one");
  problem.beta = own_noise ? std::numeric_limits<double>::infinity() : section.real("beta");
  return validated(std::move(problem));
}

SolverOptions read_solver(Section::Contents contents) {
  contents.allow_only({"tree", "degree", "ranks", "samples", "pairs", "substeps", "sweeps",
                       "penalty", "tolerance", "start", "value", "sampling", "weighting", "norm",
                       "local_solver", "passes"});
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
  read_choice("start", options.start, {"best", "sketch", "warm", "markov"});
  if (section.has("value")) read_choice("value", options.value.emplace(), {"minimum", "network"});
  read_choice("sampling", options.sampling, {"paths", "paper"});
  read_choice("weighting", options.weighting, {"relative", "equal"});
  read_choice("norm", options.norm, {"damped", "sobolev"});
  read_choice("local_solver", options.local_solver, {"automatic", "direct", "iterative"});
  if (section.has("tree")) {
    options.tree = treeten::detail::newick_or_shape(section.text("tree"), contents.folder);
    contents.table.insert_or_assign("tree", *options.tree);
  }
  return options;
}

ProblemFile read_tables(toml::table file, const std::filesystem::path& folder,
                        const Registry& models) {
  require(!file.contains("model"), "the line [problem] must stand above the problem's keys");
  Section::Contents{file, {}, folder}.allow_only({"problem", "solver"});
  ProblemFile read{.problem = read_problem(section_named(file, "problem", folder), models)};
  if (file.contains("solver")) read.options = read_solver(section_named(file, "solver", folder));
  validate(read.problem, read.options);
  std::ostringstream text;
  text << file << '\n';
  read.self_contained_text = text.str();
  return read;
}

}  // namespace

void add_model(Registry& registry, std::string name, std::string summary, ModelType type) {
  registry.add(model_kind, std::move(name), std::move(summary), std::move(type));
}

ProblemFile read_problem_file(const std::filesystem::path& path, const Registry& models) {
  const std::string bytes = treeten::detail::read_file(path);
  try {
    return read_tables(toml::parse(treeten::detail::decode_text(bytes)), path.parent_path(),
                       models);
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
  return hjb::read_tables(toml::table(file), {}, models);
} catch (const toml::parse_error& error) {
  throw InputError("{}", error.description());
}
