#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "treeten/hjb/models.hpp"
#include "treeten/hjb/solver.hpp"
#include "treeten/plugin.hpp"

namespace treeten::hjb {

/// One table of a problem file. A missing key or a value of the wrong type is an InputError that
/// names the key and its line.
class Section {
 public:
  struct Contents;
  explicit Section(Contents& contents) : contents_(&contents) {}

  bool has(std::string_view key) const;
  /// Integers are accepted too, and here and below so are formulas of constant parameters.
  double real(std::string_view key) const;
  Index integer(std::string_view key) const;
  std::string text(std::string_view key) const;
  /// The position of the key's text among the choices.
  Index choice(std::string_view key, const Names& choices) const;
  /// A single value is a list of one.
  std::vector<Index> integers(std::string_view key) const;
  Names texts(std::string_view key) const;
  /// Like `text` and `texts`, but a number is a formula too.
  std::string formula(std::string_view key) const;
  Names formulas(std::string_view key) const;
  /// The names that the key "states" or "actions" declares, with "x[n]" written out as x1, x2, ...
  Names names(std::string_view key) const;
  /// A formula for each of those. One formula may stand for all names of a vector, with the index
  /// i.
  Names formulas_for(std::string_view names_key, std::string_view key) const;
  /// The names of the file's tables [chains] and [shocks].
  Names chains() const;
  Names shocks() const;
  /// The file's table [parameters], each after those that it uses.
  const NamedFormulas& parameters() const;
  /// [low, high]
  Interval interval(std::string_view key) const;
  /// One interval or a list of them.
  Box box(std::string_view key) const;
  /// A list of rows, or the path of a table file, from the problem file's folder.
  Matrix matrix(std::string_view key) const;

 private:
  Contents* contents_;
};

/// What a value of the key `model` stands for.
struct ModelType {
  /// The keys that it may read, besides those of every problem. Any other key is refused.
  Names keys;
  std::function<std::shared_ptr<const Model>(const Section& problem)> read;
};

void add_model(Registry& registry, std::string name, std::string summary, ModelType type);

/// A registry with the built-in models, for programs that link the library and load no plugins.
const Registry& built_in_models();

struct ProblemFile {
  Problem problem;
  SolverOptions options;
  /// The file in a standard form, with the files that it refers to written into it.
  std::string self_contained_text;
};

ProblemFile read_problem_file(const std::filesystem::path& path,
                              const Registry& models = built_in_models());
/// The same, with other values for some of the file's parameters, or for keys named solver.KEY.
ProblemFile read_problem_file(const std::filesystem::path& path, const Registry& models,
                              const NamedFormulas& settings);

}  // namespace treeten::hjb
