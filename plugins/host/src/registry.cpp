#include <algorithm>
#include <cstdlib>
#include <sstream>

#include <dlfcn.h>

#include "treeten/error.hpp"
#include "treeten/plugin.hpp"

namespace treeten {
namespace {

namespace fs = std::filesystem;
using detail::require;

const PluginInfo& open_plugin(const fs::path& file) {
  // An absolute path keeps the loader from searching the system's folders for the name.
  void* library = dlopen(fs::absolute(file).c_str(), RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr)
    throw InputError("cannot load the plugin {}: {}", file.string(), dlerror());
  const auto entry = reinterpret_cast<const PluginInfo* (*)()>(dlsym(library, "treeten_plugin"));
  const PluginInfo* info = entry != nullptr ? entry() : nullptr;
  require(info != nullptr, "{} is not a treeten plugin: it has no TREETEN_PLUGIN entry",
          file.string());
  require(
      info->interface_version == plugin_interface_version,
      "the plugin {} has interface version {}, but this treeten has version {}; rebuild the plugin",
      file.string(), info->interface_version, plugin_interface_version);
  require(info->name != nullptr && info->register_with != nullptr,
          "the plugin {} lacks a name or a function", file.string());
  return *info;
}

/// Found from this library's own place, so that an installation can be moved.
fs::path own_plugin_folder() {
  Dl_info self{};
  dladdr(reinterpret_cast<void*>(&own_plugin_folder), &self);
  return fs::weakly_canonical(self.dli_fname).parent_path() / "treeten";
}

}  // namespace

const Registry::Entry* Registry::find(std::string_view kind, std::string_view name) const {
  const auto found = std::ranges::find_if(
      entries_, [&](const Entry& entry) { return entry.kind == kind && entry.name == name; });
  return found == entries_.end() ? nullptr : &*found;
}

void Registry::add(std::string_view kind, std::string name, std::string summary, std::any value) {
  if (const Entry* taken = find(kind, name)) {
    throw InputError("the {} '{}' is registered already{}", kind, name,
                     taken->plugin.empty() ? "" : ", by the plugin " + taken->plugin);
  }
  entries_.push_back(
      {std::string(kind), std::move(name), std::move(summary), std::move(value), {}});
}

void Registry::load(const fs::path& file) {
  const PluginInfo& info = open_plugin(file);
  for (const Plugin& plugin : plugins_) {
    if (plugin.info == &info) return;
    require(plugin.name != info.name, "two plugins are named '{}': {} and {}", plugin.name,
            plugin.file.string(), file.string());
  }
  // A plugin that fails halfway leaves nothing behind.
  Registry extended = *this;
  try {
    info.register_with(extended);
  } catch (const InputError& error) {
    throw InputError("cannot load the plugin {}: {}", file.string(), error.what());
  }
  for (std::size_t i = entries_.size(); i < extended.entries_.size(); ++i)
    extended.entries_[i].plugin = info.name;
  extended.plugins_.push_back({info.name, file, &info});
  *this = std::move(extended);
}

std::vector<fs::path> installed_plugins() {
  std::vector<fs::path> folders{own_plugin_folder()};
  const char* search_path = std::getenv("TREETEN_PLUGIN_PATH");
  std::istringstream listed(search_path != nullptr ? search_path : "");
  // An empty entry does not mean the current folder, as it would in PATH.
  for (std::string folder; std::getline(listed, folder, ':');) {
    if (!folder.empty()) folders.emplace_back(folder);
  }
  std::vector<fs::path> files;
  for (const fs::path& folder : folders) {
    const auto known = std::ssize(files);
    std::error_code unreadable;
    for (const fs::directory_entry& entry : fs::directory_iterator(folder, unreadable)) {
      if (entry.path().extension() == ".so") files.push_back(entry.path());
    }
    std::sort(files.begin() + known, files.end());
  }
  return files;
}

}  // namespace treeten
