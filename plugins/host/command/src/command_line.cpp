#include <algorithm>
#include <charconv>
#include <map>
#include <ostream>

#include <CLI/CLI.hpp>

#include "treeten/detail/communicator.hpp"
#include "treeten/detail/text.hpp"
#include "treeten/plugin.hpp"
#include "treeten/support/memory.hpp"
#include "treeten/threads.hpp"

#include "progress_display.hpp"

namespace treeten {
namespace {

constexpr int exit_failed = 1;
constexpr int exit_bad_input = 2;

class PluginsCommand final : public Command {
 public:
  std::vector<Parameter> parameters() override { return {}; }

  void run(const CommandContext& context) override {
    for (const Registry::Plugin& plugin : context.registry.plugins()) {
      context.out << fmt::format("{} ({})\n", plugin.name, plugin.file.string());
      for (const Registry::Entry& entry : context.registry.entries()) {
        if (entry.plugin != plugin.name) continue;
        context.out << fmt::format("  {:<14} {:<17} {}\n", entry.kind, entry.name, entry.summary);
      }
    }
  }
};

/// Plugins must be loaded before the parser can know their commands, so --plugin is read by hand.
Registry load_plugins(const std::vector<std::string>& arguments,
                      const std::function<void(const std::string&)>& warn) {
  Registry registry;
  registry.add_command<PluginsCommand>("plugins",
                                       "List the plugins found, with what each registers");
  for (const std::filesystem::path& file : installed_plugins()) {
    try {
      registry.load(file);
    } catch (const InputError& error) {
      warn(error.what());
    }
  }
  const std::string joined = "--plugin=";
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    if (arguments[i] == "--plugin" && i + 1 < arguments.size()) {
      registry.load(arguments[++i]);
    } else if (arguments[i].starts_with(joined)) {
      registry.load(arguments[i].substr(joined.size()));
    }
  }
  return registry;
}

/// The arguments but for the thread count, which may differ between ranks.
std::string shared_part(const std::vector<std::string>& arguments) {
  std::string joined;
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    if (arguments[i] == "--threads") {
      ++i;
    } else if (!arguments[i].starts_with("--threads=")) {
      joined += arguments[i] + '\0';
    }
  }
  return joined;
}

/// Stricter than CLI11, which reads 010 as octal and wraps negative numbers around.
template <typename Value>
void read_argument(const std::string& name, const std::string& text, Value& value) {
  if constexpr (std::is_arithmetic_v<Value>) {
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    detail::require(error == std::errc() && end == text.data() + text.size(),
                    "{} is '{}'; it must be a {}number", name, text,
                    std::is_unsigned_v<Value>   ? "non-negative whole "
                    : std::is_integral_v<Value> ? "whole "
                                                : "");
  } else {
    value = text;
  }
}

template <typename Value>
void read_argument(const std::string& name, const std::string& text, std::optional<Value>& value) {
  read_argument(name, text, value.emplace());
}

template <typename Value>
CLI::Option* add_target(CLI::App& app, const std::string& names, Value* target,
                        const std::string& help) {
  if constexpr (std::is_same_v<Value, bool>) {
    return app.add_flag(names, *target, help);
  } else if constexpr (std::is_same_v<Value, std::vector<std::string>>) {
    return app.add_option(names, *target, help)->allow_extra_args(false)->type_name("VALUE");
  } else {
    const auto read = [names, target](const std::string& text) {
      read_argument(names, text, *target);
    };
    return app.add_option_function<std::string>(names, read, help)
        ->type_name(names.starts_with('-') ? "VALUE" : "");
  }
}

/// The parser for a registry's commands and the options that all of them share.
class CommandLine {
 public:
  explicit CommandLine(const Registry& registry) {
    app_.set_version_flag("--version", "treeten " TREETEN_VERSION);
    add_shared_options(app_);
    for (const Registry::Entry& entry : registry.entries()) {
      if (entry.kind == Registry::command_kind) add_command(entry);
    }
  }

  CLI::App& app() { return app_; }
  std::optional<std::uint64_t> seed() const { return seed_; }

  Command& parse(std::vector<std::string> arguments) {
    std::ranges::reverse(arguments);
    app_.parse(arguments);
    CLI::App* chosen = &app_;
    while (!chosen->get_subcommands().empty()) chosen = chosen->get_subcommands().front();
    if (!commands_.contains(chosen)) refuse_incomplete(*chosen);
    const std::vector<std::string> extra = app_.remaining(true);
    detail::require(extra.empty(), "unexpected argument '{}'; see --help",
                    extra.empty() ? "" : extra.front());
    detail::require(threads_.value_or(1) >= 1, "--threads is {}; it must be at least 1",
                    threads_.value_or(1));
    set_thread_count(threads_.value_or(0));
    return *commands_.at(chosen);
  }

 private:
  void add_shared_options(CLI::App& app) {
    app.allow_extras();
    app.require_subcommand(0, 1);
    add_target(app, "--seed", &seed_, "Seed of all random choices (default 1)");
    add_target(app, "--threads", &threads_, "Number of threads (default: all cores)");
    add_target(app, "--plugin", &plugin_files_, "Load this plugin file too; may be repeated");
  }

  void add_command(const Registry::Entry& entry) {
    CLI::App* parent = &app_;
    const std::size_t space = entry.name.find(' ');
    if (space != std::string::npos) {
      const std::string group = entry.name.substr(0, space);
      if (!groups_.contains(group)) {
        groups_[group] =
            app_.add_subcommand(group, fmt::format("Commands of the {} plugin", entry.plugin));
        add_shared_options(*groups_[group]);
      }
      parent = groups_[group];
    }
    CLI::App* app = parent->add_subcommand(entry.name.substr(space + 1), entry.summary);
    commands_[app] = std::any_cast<const Registry::CommandFactory&>(entry.value)();
    for (const Parameter& parameter : commands_[app]->parameters()) {
      std::visit(
          [&](auto* target) { return add_target(*app, parameter.names, target, parameter.help); },
          parameter.target)
          ->required(parameter.presence == Parameter::Presence::required);
    }
    add_shared_options(*app);
  }

  [[noreturn]] static void refuse_incomplete(CLI::App& app) {
    std::vector<std::string> names;
    for (const CLI::App* command : app.get_subcommands({})) names.push_back(command->get_name());
    const std::string word = app.remaining().empty() ? "" : app.remaining().front();
    throw InputError(
        "{}; {}", word.empty() ? "a command is needed" : fmt::format("unknown command '{}'", word),
        suggest(word, names));
  }

  CLI::App app_{"Tensor networks on graphs", "treeten"};
  std::map<std::string, CLI::App*> groups_;
  std::map<CLI::App*, std::unique_ptr<Command>> commands_;
  std::optional<std::uint64_t> seed_;
  std::optional<int> threads_;
  std::vector<std::string> plugin_files_;
};

}  // namespace

int run_command_line(const std::vector<std::string>& arguments, std::ostream& out,
                     std::ostream& errors) {
  detail::ProgressDisplay display(errors);
  const auto warn = [&](const std::string& message) { display.print_line("warning: " + message); };
  const auto fail = [&](int code, const std::string& message) {
    display.print_line("error: " + message);
    return code;
  };
  try {
    detail::require_same_on_all_ranks(shared_part(arguments), "arguments");
    const Registry registry = load_plugins(arguments, warn);
    CommandLine line(registry);
    try {
      Command& command = line.parse(arguments);
      const auto show = [&](const Progress& progress) {
        display.show(progress);
        return true;
      };
      command.run({registry, out, line.seed(), show, warn});
    } catch (const CLI::Success& request) {
      line.app().exit(request, out, errors);
    }
    return out.flush() ? 0 : fail(exit_failed, "cannot write the results to standard output");
  } catch (const CLI::ParseError& error) {
    return fail(exit_bad_input, fmt::format("{}; see --help", error.what()));
  } catch (const InputError& error) {
    return fail(exit_bad_input, error.what());
  } catch (const std::bad_alloc&) {
    return fail(exit_failed, fmt::format("out of memory, with {:.3g} GiB available; use fewer rows "
                                         "or columns, lower ranks, or a larger machine",
                                         usable_memory() / 0x1p30));
  } catch (const std::exception& error) {
    return fail(exit_failed, error.what());
  }
}

}  // namespace treeten
