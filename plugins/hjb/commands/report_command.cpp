#include <ostream>

#include "treeten/hjb/check.hpp"
#include "treeten/hjb/run_folder.hpp"
#include "treeten/support/files.hpp"

#include "commands.hpp"

namespace treeten::hjb {
namespace {

class ReportCommand final : public Command {
 public:
  std::vector<Parameter> parameters() override {
    return {{"RUN", &run_, "The run folder", Parameter::Presence::required}};
  }

  void run(const CommandContext& context) override {
    const std::filesystem::path page = run_ / "report.html";
    write_file_atomically(page, html_report(opened(run_, context).solution,
                                            context.seed.value_or(default_seed), context.progress));
    context.out << page.string() << '\n';
  }

 private:
  std::filesystem::path run_;
};

}  // namespace

void add_report_command(Registry& registry) {
  registry.add_command<ReportCommand>("hjb report",
                                      "Write RUN/report.html, with the check and plots");
}

}  // namespace treeten::hjb
