#include "treeten/plugin.hpp"

#include <cstdlib>

#include "support/command.hpp"
#include "support/refuses.hpp"
#include "support/scratch_folder.hpp"

using namespace treeten;
using namespace treeten::testing;

TEST_CASE("a plugin loads twice harmlessly, but not beside another of its name") {
  Registry registry;
  registry.load(GREETER_PLUGIN);
  registry.load(GREETER_PLUGIN);
  CHECK(registry.plugins().size() == 1);
  CHECK(registry.find("command", "greet")->plugin == "greeter");
  CHECK_REFUSES(registry.load(NAMESAKE_PLUGIN), "two plugins are named 'greeter'");
}

TEST_CASE("a plugin of another interface version, or no plugin at all, is refused") {
  const ScratchFolder folder;
  CHECK_REFUSES(Registry().load(FUTURE_PLUGIN),
                "interface version 3, but this treeten has version 2");
  CHECK_REFUSES(Registry().load(folder.write("text.so", "no library")), "text.so");
}

TEST_CASE("plugins are found on TREETEN_PLUGIN_PATH, and never in the current folder by itself") {
  const std::filesystem::path before = std::filesystem::current_path();
  const std::filesystem::path folder = std::filesystem::path(GREETER_PLUGIN).parent_path();
  std::filesystem::current_path(folder);
  setenv("TREETEN_PLUGIN_PATH", "::", 1);
  CHECK(run_treeten({"greet", "you"}).failed_with(2, "unknown command 'greet'"));
  setenv("TREETEN_PLUGIN_PATH", folder.c_str(), 1);
  CHECK(run_treeten({"greet", "you"}).out == "hello you x1\n");
  CHECK(run_treeten({"plugins"}).out.find("Say hello") != std::string::npos);
  unsetenv("TREETEN_PLUGIN_PATH");
  std::filesystem::current_path(before);
}

TEST_CASE("usage errors exit with 2 and failed computations with 1") {
  const auto greet = [](std::vector<std::string> arguments) {
    arguments.insert(arguments.begin(), {"--plugin", GREETER_PLUGIN, "greet"});
    return run_treeten(arguments);
  };
  CHECK(greet({"you", "--times", "010", "--seed", "3"}).out == "hello you x10\n");
  CHECK(greet({"--help"}).out.find("Whom to greet") != std::string::npos);
  CHECK(greet({}).failed_with(2, "NAME"));
  CHECK(greet({"you", "--tims", "2"}).failed_with(2, "--tims"));
  CHECK(greet({"you", "--times", "2.5"}).failed_with(2, "--times is '2.5'"));
  CHECK(greet({"you", "--seed", "-1"}).failed_with(2, "--seed"));
  CHECK(greet({"you", "--threads", "0"}).failed_with(2, "--threads"));
  CHECK(greet({"you", "--times", "0"}).failed_with(1, "nobody heard"));
  CHECK(run_treeten({"plugin"}).failed_with(2, "did you mean 'plugins'?"));
  CHECK(run_treeten({}).failed_with(2, "a command is needed"));
}
