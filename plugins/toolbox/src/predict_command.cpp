#include <cmath>

#include "treeten/density.hpp"
#include "treeten/model_file.hpp"
#include "treeten/table.hpp"

#include "commands.hpp"

namespace treeten::toolbox {
namespace {

void warn_of_extrapolation(const TreeFunction& f, const Matrix& points,
                           const CommandContext& context) {
  Eigen::ArrayX<bool> outside = Eigen::ArrayX<bool>::Constant(points.rows(), false);
  Index worst = 0;
  Index worst_count = 0;
  for (Index variable = 0; variable < points.cols(); ++variable) {
    const Interval domain = f.space().basis(variable).domain();
    const auto column = points.col(variable).array();
    const Eigen::ArrayX<bool> beyond = column < domain.low || column > domain.high;
    outside = outside || beyond;
    if (beyond.count() <= worst_count) continue;
    worst = variable;
    worst_count = beyond.count();
  }
  if (worst_count == 0) return;
  const Interval domain = f.space().basis(worst).domain();
  context.warn(fmt::format(
      "{} of {} rows lie outside the model's range, most often in '{}' ({:.6g} to {:.6g}); their "
      "predictions are extrapolated",
      outside.count(), points.rows(), f.tree().names()[worst], domain.low, domain.high));
}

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
    warn_of_extrapolation(f, points, context);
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
