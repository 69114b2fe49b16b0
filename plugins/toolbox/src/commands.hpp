#pragma once

#include "treeten/plugin.hpp"

namespace treeten::toolbox {

void add_plan_command(Registry& registry);

}  // namespace treeten::toolbox
