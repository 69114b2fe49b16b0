#pragma once

#include "treeten/plugin.hpp"

namespace treeten::hjb {

void add_solve_command(Registry& registry);
void add_eval_command(Registry& registry);
void add_simulate_command(Registry& registry);
void add_export_command(Registry& registry);
void add_report_command(Registry& registry);

}  // namespace treeten::hjb
