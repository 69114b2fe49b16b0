#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <string>
#include <string_view>

#include "treeten/tree_function.hpp"

namespace treeten {

/// What a file's function stands for. That of a density is relative to the bases' measures.
enum class ModelKind { function, density };

constexpr std::string_view to_string(ModelKind kind) {
  return kind == ModelKind::density ? "density" : "function";
}

/// Writes an .npz file that numpy.load opens, whole or not at all.
void save(const TreeFunction& f, const std::filesystem::path& path,
          ModelKind kind = ModelKind::function);

/// The function in a file of either kind. Refuses a damaged file, and one from a newer format
/// version, with the cause.
TreeFunction load(const std::filesystem::path& path);

struct StoredModel {
  TreeFunction function;
  ModelKind kind = ModelKind::function;
};

/// By family, how to rebuild a basis of your own from its description.
using BasisLoaders = std::map<std::string, std::function<Basis(const BasisDescription&)>>;

/// Like load, but tells the kind and can read bases of your own.
StoredModel load_model(const std::filesystem::path& path, const BasisLoaders& loaders = {});

}  // namespace treeten
