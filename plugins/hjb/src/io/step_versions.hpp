#pragma once

#include <nlohmann/json.hpp>

namespace treeten::hjb {

/// The record of a step of any format version, as the current version writes it.
nlohmann::json in_current_version(nlohmann::json record);

}  // namespace treeten::hjb
