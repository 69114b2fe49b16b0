#pragma once

#include <filesystem>

#include "treeten/network_operator.hpp"

namespace treeten {

/// Writes an .npz file that numpy.load opens, whole or not at all.
void save(const TreeNetwork& u, const std::filesystem::path& path);
void save(const NetworkOperator& h, const std::filesystem::path& path);

/// Refuses a damaged file, and one of another kind, with the cause.
TreeNetwork load_network(const std::filesystem::path& path);
NetworkOperator load_operator(const std::filesystem::path& path);

}  // namespace treeten
