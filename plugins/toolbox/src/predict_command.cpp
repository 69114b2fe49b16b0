#include <cmath>

#include "treeten/density.hpp"
#include "treeten/detail/user_files.hpp"
#include "treeten/model_file.hpp"
#include "treeten/table.hpp"

#include "commands.hpp"

namespace treeten::toolbox {
namespace {

class PredictCommand final : public Command {
 public:
  std::vector<Parameter> parameters() override {
    return {{"MODEL", &model_, "A model file, as fit or density writes it",
             Parameter::Presence::required},
            {"X", &inputs_, "A table with the model's variables; with a header it may hold more",
             Parameter::Presence::required}};
  }

  void run(const CommandContext& context) override {
    const auto [f, kind] = load_model(model_);
    const Matrix points = read_points(inputs_, f.space());
    const Vector predictions = kind == ModelKind::density ? Density(f)(points) : f(points);
    for (Index row = 0; row < predictions.size(); ++row) {
      if (std::isfinite(predictions[row])) continue;
      throw ComputationError(
          "the prediction for row {} of {} overflows; the row is too far outside the model's range",
          row + 1, inputs_.string());
    }
    if (const auto warning = detail::extrapolation_warning(f.space(), points))
      context.warn(*warning);
    write_csv(context.out, {"prediction"}, predictions);
  }

 private:
  std::filesystem::path model_;
  std::filesystem::path inputs_;
};

}  // namespace

void add_predict_command(Registry& registry) {
  registry.add_command<PredictCommand>("predict", "Evaluate a fitted model on the rows of a table");
}

}  // namespace treeten::toolbox
