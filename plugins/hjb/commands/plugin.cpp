#include "../src/model/built_in.hpp"
#include "commands.hpp"

namespace treeten::hjb {
namespace {

void register_hjb(Registry& registry) {
  add_solve_command(registry);
  add_compare_command(registry);
  add_eval_command(registry);
  add_simulate_command(registry);
  add_export_command(registry);
  add_report_command(registry);
  add_built_in_models(registry);
}

}  // namespace
}  // namespace treeten::hjb

TREETEN_PLUGIN("hjb", treeten::hjb::register_hjb)
