#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "treeten/fit.hpp"

#include "table_arguments.hpp"

namespace treeten::toolbox {

/// A table split into variables and a target, with the options for fitting it.
struct FitInput {
  detail::DistributedRows points;
  Vector values;
  std::string target;
  FitOptions options;
};

/// The arguments that `fit` and `compare` share.
class FitArguments {
 public:
  /// The table, then a command's own parameters, then the shared options.
  std::vector<Parameter> parameters(const std::vector<Parameter>& own);

  const std::filesystem::path& data() const { return table_.path(); }
  FitInput read(const CommandContext& context) const;

 private:
  TableArguments table_;
  std::optional<std::string> target_;
  std::optional<Index> rank_;
  std::optional<Index> degree_;
  std::optional<Index> sweeps_;
  double tolerance_ = FitOptions().tolerance;
};

}  // namespace treeten::toolbox
