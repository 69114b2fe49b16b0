#pragma once

#include "section.hpp"

namespace treeten::hjb {

/// Writes the settings into the file, so that a run folder records them.
void apply_settings(toml::table& file, const NamedFormulas& settings);

/// Gives the table [parameters] to the file's indexer, and returns those that are plain formulas.
/// They can be written out once all vectors are declared.
NamedFormulas read_parameters(const Section::Contents& file);

}  // namespace treeten::hjb
