#pragma once

#include <functional>
#include <string>

#include <nlohmann/json.hpp>

#include "treeten/error.hpp"
#include "treeten/support/files.hpp"
#include "treeten/tree_network.hpp"

#include "zip_archive.hpp"

// What the model files of every kind share: a manifest, and an array per node.
namespace treeten::detail {

using Manifest = nlohmann::ordered_json;

/// `describe` adds the kind's own keys to the entry of each variable.
std::string archive_bytes(const TreeNetwork& network, std::string_view kind,
                          const std::function<void(Index, Manifest&)>& describe);

class ModelArchive {
 public:
  /// The bytes must outlive this object.
  explicit ModelArchive(std::string_view bytes);

  /// A manifest with no kind is that of a function.
  std::string kind() const { return manifest_.value("kind", "function"); }
  const Manifest& variables() const { return manifest_.at("variables"); }
  TreeNetwork network(const Shape& sizes) const;

 private:
  Tree tree() const;

  ZipReader zip_;
  Manifest manifest_;
};

template <typename Read>
auto read_archive(std::string_view bytes, const Read& read) {
  try {
    return read(ModelArchive(bytes));
  } catch (const Manifest::exception& error) {
    throw InputError("its manifest is damaged: {}", error.what());
  }
}

template <typename Read>
auto load_archive(const std::filesystem::path& path, const Read& read) {
  const std::string bytes = read_file(path);
  try {
    return read_archive(bytes, read);
  } catch (const InputError& error) {
    throw InputError("cannot load {}: {}", path.string(), error.what());
  }
}

}  // namespace treeten::detail
