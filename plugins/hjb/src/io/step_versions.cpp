#include "step_versions.hpp"

#include "../common/tuning.hpp"

namespace treeten::hjb {
namespace {

/// Version 2 has numbers, lists of pairs, and an object per network.
void move_networks(const nlohmann::json& value, nlohmann::json& record) {
  record["arrays"].push_back("hessian");
  for (const auto& [key, part] : value.items()) {
    if (part.is_object()) {
      record["functions"].push_back(key);
      for (const auto& [name, list] : part.items())
        record["lists"][fmt::format("{}_{}", key, name)] = list;
      continue;
    }
    nlohmann::json& list = record["lists"][key] = nlohmann::json::array();
    for (const nlohmann::json& item : part) {
      for (const nlohmann::json& number : item) list.push_back(number);
    }
  }
}

}  // namespace

nlohmann::json in_current_version(nlohmann::json record) {
  if (record.contains("lists")) return record;
  // In version 1 the noise came with every substep.
  if (!record.contains("kicks"))
    record["kicks"] =
        std::min(record.at("summary").at("substeps").get<Index>(), tuning::most_noise_steps);
  record["lists"] = nlohmann::json::object();
  record["arrays"] = record["functions"] = nlohmann::json::array();
  if (record.contains("knots")) {
    record["arrays"].push_back("table");
    for (std::size_t i = 0; i < record["knots"].size(); ++i)
      record["lists"]["knots_" + std::to_string(i)] = record["knots"].at(i);
  } else if (record.contains("value")) {
    move_networks(nlohmann::json(record["value"]), record);
  } else {
    record["functions"].push_back("q");
    if (record.at("has_v").get<bool>()) record["functions"].push_back("v");
    record["lists"]["least_value"].push_back(record.at("lessons").at("least_value"));
  }
  return record;
}

}  // namespace treeten::hjb
