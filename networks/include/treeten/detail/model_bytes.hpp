#pragma once

#include <variant>

#include "treeten/model_file.hpp"
#include "treeten/network_operator.hpp"

// The contents of a model file, without the file.
namespace treeten::detail {

std::string model_bytes(const TreeFunction& f, ModelKind kind);
std::string model_bytes(const TreeNetwork& u);
std::string model_bytes(const NetworkOperator& h);
StoredModel parse_model(std::string_view bytes, const BasisLoaders& loaders = {});

using AnyModel = std::variant<StoredModel, TreeNetwork, NetworkOperator>;
AnyModel parse_any_model(std::string_view bytes);
AnyModel load_any_model(const std::filesystem::path& path);

}  // namespace treeten::detail
