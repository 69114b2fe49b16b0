#pragma once

#include "treeten/model_file.hpp"

// The contents of a model file, without the file.
namespace treeten::detail {

std::string model_bytes(const TreeFunction& f, ModelKind kind);
StoredModel parse_model(std::string_view bytes, const BasisLoaders& loaders = {});

}  // namespace treeten::detail
