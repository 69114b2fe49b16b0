#pragma once

#include "treeten/hjb/problem_file.hpp"

namespace treeten::detail {

/// Reads the text of a problem file. `solver_keys`, in TOML too, prevail over those of [solver].
hjb::ProblemFile parse_problem_text(std::string_view text, std::string_view solver_keys,
                                    const Registry& models);

}  // namespace treeten::detail
