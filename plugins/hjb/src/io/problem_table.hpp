#pragma once

#include "section.hpp"

namespace treeten::hjb {

inline constexpr std::string_view model_kind = "control model";

/// Those that go with any model.
Names problem_keys();

/// The validated problem of a file's tables, other than [solver].
Problem read_problem(const Section::Contents& file, const Registry& registry);

}  // namespace treeten::hjb
