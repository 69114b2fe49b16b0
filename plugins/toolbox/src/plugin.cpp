#include "commands.hpp"

namespace {

void register_toolbox(treeten::Registry& registry) { treeten::toolbox::add_plan_command(registry); }

}  // namespace

TREETEN_PLUGIN("toolbox", register_toolbox)
