#pragma once

#include <filesystem>
#include <vector>

#include "treeten/command.hpp"
#include "treeten/detail/user_files.hpp"

namespace treeten::toolbox {

/// The arguments of the commands that learn from a table.
class TableArguments {
 public:
  /// The table under this name, then a command's own parameters, then the options for reading.
  std::vector<Parameter> parameters(const std::string& name, std::vector<Parameter> own);

  const std::filesystem::path& path() const { return path_; }
  /// Says how many rows were left out.
  detail::DistributedDataset read(const CommandContext& context) const;

 private:
  std::filesystem::path path_;
  DatasetOptions options_;
};

}  // namespace treeten::toolbox
