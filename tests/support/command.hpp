#pragma once

#include <sstream>
#include <string>
#include <vector>

#include "treeten/command.hpp"
#include "treeten/detail/user_files.hpp"

namespace treeten::testing {

struct CommandResult {
  int exit_code = 0;
  std::string out;
  std::string errors;

  Table table() const { return detail::parse_table(out, "the output"); }
  /// Whether the command exited with this code and a message that holds the text.
  bool failed_with(int code, const std::string& text) const {
    return exit_code == code && errors.find(text) != std::string::npos;
  }
};

/// Runs the command line in this process, with the plugins that were built beside it.
inline CommandResult run_treeten(const std::vector<std::string>& arguments) {
  std::ostringstream out;
  std::ostringstream errors;
  const int exit_code = run_command_line(arguments, out, errors);
  return {exit_code, out.str(), errors.str()};
}

}  // namespace treeten::testing
