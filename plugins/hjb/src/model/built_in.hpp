#pragma once

#include "treeten/plugin.hpp"

namespace treeten::hjb {

void add_built_in_models(Registry& registry);

}  // namespace treeten::hjb
