#pragma once

#include "section.hpp"

namespace treeten::hjb {

// The tables [shocks] and [chains] of a file, which may lack them. Their vectors are declared, and
// their order is written into the file, since a TOML table has none.

std::vector<Shock> read_shocks(const Section::Contents& file);
std::vector<Chain> read_chains(const Section::Contents& file);

}  // namespace treeten::hjb
