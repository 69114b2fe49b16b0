#pragma once

#include <cstdint>
#include <filesystem>
#include <iosfwd>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "treeten/matrix.hpp"
#include "treeten/progress.hpp"

namespace treeten {

class Registry;

/// An argument of a command, and the variable that receives it.
struct Parameter {
  using Target =
      std::variant<bool*, Index*, double*, std::string*, std::filesystem::path*,
                   std::optional<Index>*, std::optional<double>*, std::optional<std::string>*,
                   std::optional<std::filesystem::path>*, std::vector<std::string>*>;
  enum class Presence { optional, required };

  /// "PROBLEM" is positional; "-o,--output" is an option, or a flag if its target is a bool.
  std::string names;
  Target target;
  std::string help;
  Presence presence = Presence::optional;
};

/// What the host lends to a running command.
struct CommandContext {
  const Registry& registry;
  /// Results go here.
  std::ostream& out;
  /// The value of --seed, if it was given.
  std::optional<std::uint64_t> seed;
  ProgressCallback progress;
  std::function<void(const std::string&)> warn;
};

/// A subcommand of `treeten`. An InputError from run gives exit code 2, any other exception 1.
class Command {
 public:
  virtual ~Command() = default;

  /// The targets are members of this object, which the host fills before it calls run.
  virtual std::vector<Parameter> parameters() = 0;
  virtual void run(const CommandContext& context) = 0;
};

/// Runs the `treeten` command line, without the program's name, and returns its exit code.
int run_command_line(const std::vector<std::string>& arguments, std::ostream& out,
                     std::ostream& errors);

}  // namespace treeten
