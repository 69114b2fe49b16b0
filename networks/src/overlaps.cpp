#include "overlaps.hpp"

#include <cmath>

#include "treeten/detail/gauge.hpp"
#include "treeten/error.hpp"

namespace treeten::detail {

Overlaps::Overlaps(const TreeFunction& f, const TreeFunction& g, std::vector<Matrix> metrics)
    : f_(&f),
      g_(&g),
      metrics_(std::move(metrics)),
      cache_(f.tree().graph(), [this](const Arc& arc, auto inbox, ScaledMatrix& out) {
        Array core = f_->cores()[arc.from];
        out.exponent = absorb(arc.from, inbox, core);
        const Index axis = f_->tree().axis_of(arc);
        out.matrix = core.unfold(axis).transpose() * g_->cores()[arc.from].unfold(axis);
        out.exponent += extract_exponent(Eigen::Map<Vector>(out.matrix.data(), out.matrix.size()));
      }) {}

double Overlaps::total_with(Index variable, Matrix metric) {
  // No message into a node depends on the metrics of its own variables.
  metrics_[variable].swap(metric);
  const double form = closed_at(f_->tree().homes()[variable]);
  metrics_[variable].swap(metric);
  return form;
}

Index Overlaps::absorb(Node node, MessageCache<ScaledMatrix>::Inbox inbox, Array& core) const {
  Index axis = 0;
  Index exponent = extract_exponent(core.entries());
  for (const Index variable : f_->tree().variables_at(node)) {
    core = core.transformed(axis++, metrics_[variable]);
  }
  for (const ScaledMatrix* overlap : inbox) {
    if (overlap != nullptr) {
      core = core.transformed(axis, overlap->matrix);
      exponent += overlap->exponent;
    }
    ++axis;
  }
  return exponent;
}

double Overlaps::closed_at(Node node) {
  Array core = f_->cores()[node];
  const Index exponent = absorb(node, cache_.inbox(node), core);
  return std::scalbln(core.entries().dot(g_->cores()[node].entries()), exponent);
}

std::vector<Matrix> grams_of(const FunctionSpace& space) {
  std::vector<Matrix> grams;
  for (const Basis& basis : space.bases()) grams.push_back(basis.gram());
  return grams;
}

}  // namespace treeten::detail
