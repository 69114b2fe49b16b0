#include "treeten/detail/point_block.hpp"

namespace treeten::detail {

PointBlock::PointBlock(const FunctionSpace& space, const std::vector<Array>& cores,
                       IsSpent is_spent, Features features)
    : space_(&space),
      cores_(&cores),
      cache_(space.tree().graph(),
             [this, is_spent = std::move(is_spent)](const Arc& arc, Factors inbox, Panels& out) {
               begin_factors(arc.from);
               factors_.insert(factors_.end(), inbox.begin(), inbox.end());
               contract_open((*cores_)[arc.from], factors_, space_->tree().axis_of(arc),
                             panel_count(), out);
               if (!is_spent) return;
               for (const Arc& other : space_->tree().graph().arcs_from(arc.from)) {
                 if (other.edge != arc.edge && is_spent(other.reversed(), arc))
                   cache_.release(other.reversed());
               }
             }),
      keeps_features_(features == Features::of_all_nodes),
      features_(keeps_features_ ? space.variable_count() : 0) {}

void PointBlock::look_at(const MatrixView& points, Index first_row, Index rows) {
  points_ = points.data() + first_row;
  column_stride_ = points.outerStride();
  rows_ = rows;
  for (Feature& feature : features_) feature.variable = -1;
  cache_.invalidate_all();
}

void PointBlock::variable_changed(Index variable) {
  for (Feature& feature : features_) feature.variable = -1;
  cache_.invalidate(space_->tree().homes()[variable]);
}

void PointBlock::begin_factors(Node node) {
  const auto variables = space_->tree().variables_at(node);
  if (features_.size() < variables.size()) features_.resize(variables.size());
  factors_.clear();
  for (const Index variable : variables) {
    Feature& feature = features_[keeps_features_ ? variable : std::ssize(factors_)];
    factors_.push_back(&feature.values);
    if (feature.variable == variable) continue;
    thread_local std::vector<double> storage;
    const Basis& basis = space_->basis(variable);
    storage.resize(std::max<std::size_t>(storage.size(), rows_ * basis.size()));
    Eigen::Map<Matrix> at_points(storage.data(), rows_, basis.size());
    basis.functions().values(column(variable), at_points);
    feature.values.assign(at_points);
    feature.variable = variable;
  }
}

Factors PointBlock::factors(Node node, Edge skipped) {
  const auto arcs = space_->tree().graph().arcs_from(node);
  // Computing a message uses the same scratch space, so all of them come first.
  for (const Arc& arc : arcs) {
    if (arc.edge != skipped) cache_.get(arc.reversed());
  }
  begin_factors(node);
  for (const Arc& arc : arcs) {
    factors_.push_back(arc.edge == skipped ? nullptr : &cache_.get(arc.reversed()));
  }
  return factors_;
}

Matrix PointBlock::message(const Arc& arc) {
  const Panels& panels = cache_.get(arc);
  Matrix rows(rows_, panels.width());
  panels.copy_to(rows);
  return rows;
}

void PointBlock::values(Node node, VectorSlot out) {
  thread_local Panels result;
  contract_closed((*cores_)[node], factors(node), panel_count(), result);
  result.copy_to(out);
}

void PointBlock::open_variable(Index variable, MatrixSlot out) {
  thread_local Panels result;
  const Tree& tree = space_->tree();
  const Node home = tree.homes()[variable];
  contract_open((*cores_)[home], factors(home), tree.axis_of(variable), panel_count(), result);
  result.copy_to(out);
}

}  // namespace treeten::detail
