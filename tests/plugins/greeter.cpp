#include <ostream>

#include "treeten/plugin.hpp"

#ifndef VERSIONS_AHEAD
#define VERSIONS_AHEAD 0
#endif

namespace {

class Greet final : public treeten::Command {
 public:
  std::vector<treeten::Parameter> parameters() override {
    return {{"NAME", &name_, "Whom to greet", treeten::Parameter::Presence::required},
            {"--times", &times_, "How often"}};
  }

  void run(const treeten::CommandContext& context) override {
    if (times_ == 0) throw treeten::ComputationError("nobody heard");
    context.out << fmt::format("hello {} x{}\n", name_, times_);
  }

 private:
  std::string name_;
  treeten::Index times_ = 1;
};

}  // namespace

extern "C" const treeten::PluginInfo* treeten_plugin() {
  static const treeten::PluginInfo info{
      treeten::plugin_interface_version + VERSIONS_AHEAD, "greeter",
      [](treeten::Registry& registry) { registry.add_command<Greet>("greet", "Say hello"); }};
  return &info;
}
