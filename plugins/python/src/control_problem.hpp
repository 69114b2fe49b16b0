#pragma once

#include "treeten/hjb/problem_file.hpp"

#include "bindings.hpp"

namespace treeten::python {

using Path = std::filesystem::path;

/// Every problem goes through the text of a problem file, so one reader checks them all and a run
/// folder can hold any.
struct ControlProblem {
  std::string text;
  Registry models = hjb::built_in_models();
  /// Those that `models` has loaded.
  std::vector<Path> plugins = {};
  bool has_callables = false;

  void require_picklable() const;
  /// A run takes only its callables from this problem, so the other keys must be the stored ones.
  void require_keys_of(const hjb::Problem& stored) const;
};

using ProblemSource = std::variant<ControlProblem, Path>;
ControlProblem problem_from(const ProblemSource& source);

/// The models with which a stored problem is read again.
Registry models_for(const std::optional<ControlProblem>& problem, const std::vector<Path>& plugins);

}  // namespace treeten::python
