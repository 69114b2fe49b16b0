#pragma once

#include <any>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "treeten/command.hpp"

namespace treeten {

inline constexpr int plugin_interface_version = 2;

/// What a plugin's entry function returns. The version stays first in every later interface.
struct PluginInfo {
  int interface_version = plugin_interface_version;
  const char* name = nullptr;
  void (*register_with)(Registry&) = nullptr;
};

/// Defines a plugin's entry function. `register_with` is a function of a Registry&.
#define TREETEN_PLUGIN(name, register_with)                                                        \
  extern "C" [[gnu::visibility("default")]] const treeten::PluginInfo* treeten_plugin() {          \
    static const treeten::PluginInfo info{treeten::plugin_interface_version, name, register_with}; \
    return &info;                                                                                  \
  }

/// What the loaded plugins offer, by kind and name. The host knows the kind "command"; plugins
/// define other kinds for each other, as hjb does for control models.
class Registry {
 public:
  using CommandFactory = std::function<std::unique_ptr<Command>()>;
  static constexpr std::string_view command_kind = "command";

  struct Entry {
    std::string kind;
    std::string name;
    std::string summary;
    std::any value;
    /// Empty for what the program added itself.
    std::string plugin;
  };
  struct Plugin {
    std::string name;
    std::filesystem::path file;
    const PluginInfo* info = nullptr;
  };

  /// A name that is taken within its kind is an error.
  void add(std::string_view kind, std::string name, std::string summary, std::any value);
  /// A name of two words, such as "hjb solve", puts the command in a group.
  template <typename CommandType>
  void add_command(std::string name, std::string summary) {
    add(command_kind, std::move(name), std::move(summary),
        CommandFactory([] { return std::make_unique<CommandType>(); }));
  }

  /// Loading a plugin again does nothing; a different plugin of the same name is an error.
  /// Plugins stay in memory until the process ends.
  void load(const std::filesystem::path& file);

  const std::vector<Entry>& entries() const { return entries_; }
  const std::vector<Plugin>& plugins() const { return plugins_; }
  /// Null if there is no such entry.
  const Entry* find(std::string_view kind, std::string_view name) const;

 private:
  std::vector<Entry> entries_;
  std::vector<Plugin> plugins_;
};

/// The libraries in treeten's own plugin folder and in the folders of TREETEN_PLUGIN_PATH.
std::vector<std::filesystem::path> installed_plugins();

}  // namespace treeten
