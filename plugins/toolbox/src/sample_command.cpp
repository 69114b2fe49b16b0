#include <ostream>

#include <fmt/core.h>

#include "treeten/density.hpp"
#include "treeten/detail/user_files.hpp"

#include "commands.hpp"
#include "named_values.hpp"

namespace treeten::toolbox {
namespace {

/// Less than this is not worth a line.
constexpr double mentioned_negative_share = 1e-4;

class SampleCommand final : public Command {
 public:
  std::vector<Parameter> parameters() override {
    return {{"MODEL", &model_, "A file from treeten density", Parameter::Presence::required},
            {"-n,--count", &count_, "The number of rows to draw", Parameter::Presence::required},
            {"--given", &given_,
             "Draw on the condition that a column has a value, as in x1=0.5; may be repeated"}};
  }

  void run(const CommandContext& context) override {
    const Density whole = load_density(model_);
    const Names& columns = whole.tree().names();
    const FunctionSpace& space = whole.function().space();
    Assignment values;
    for (const auto& [name, text] : named_values("--given", given_, columns)) {
      const Names& labels = space.basis(space.tree().variable(name)).labels();
      values[name] = labels.empty() ? option_number("--given", text)
                                    : detail::place_of_label(labels, text, name);
    }
    const Density density = values.empty() ? whole : whole.given(values);
    const Draws draws = density.sample(
        count_, {.seed = context.seed.value_or(default_seed), .progress = context.progress});

    Matrix rows(count_, std::ssize(columns));
    for (Index column = 0, drawn = 0; column < rows.cols(); ++column) {
      if (values.contains(columns[column])) {
        rows.col(column).setConstant(values.at(columns[column]));
      } else {
        rows.col(column) = draws.points.col(drawn++);
      }
    }
    write_points(context.out, space, rows);

    Index worst = 0;
    if (draws.negative_shares.size() > 0 &&
        draws.negative_shares.maxCoeff(&worst) >= mentioned_negative_share) {
      context.warn(fmt::format(
          "negative lobes were cut off: {:.2g}% of a conditional on average, and {:.2g}% for '{}'",
          100 * draws.negative_shares.mean(), 100 * draws.negative_shares[worst],
          density.tree().names()[worst]));
    }
  }

 private:
  std::filesystem::path model_;
  Index count_ = 0;
  std::vector<std::string> given_;
};

}  // namespace

void add_sample_command(Registry& registry) {
  registry.add_command<SampleCommand>("sample", "Draw rows from a density");
}

}  // namespace treeten::toolbox
