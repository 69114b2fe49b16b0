#pragma once

#include "treeten/plugin.hpp"

namespace treeten::toolbox {

void add_fit_command(Registry& registry);
void add_predict_command(Registry& registry);
void add_compare_command(Registry& registry);
void add_density_command(Registry& registry);
void add_sample_command(Registry& registry);
void add_info_command(Registry& registry);
void add_plan_command(Registry& registry);

}  // namespace treeten::toolbox
