#include "commands.hpp"

namespace {

void register_toolbox(treeten::Registry& registry) {
  treeten::toolbox::add_fit_command(registry);
  treeten::toolbox::add_predict_command(registry);
  treeten::toolbox::add_compare_command(registry);
  treeten::toolbox::add_density_command(registry);
  treeten::toolbox::add_sample_command(registry);
  treeten::toolbox::add_plan_command(registry);
  treeten::toolbox::add_info_command(registry);
}

}  // namespace

TREETEN_PLUGIN("toolbox", register_toolbox)
