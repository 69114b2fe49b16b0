#include "block_messages.hpp"

#include <limits>

namespace treeten::detail {
namespace {

void normalize_points(Panels& message) {
  for (Index panel = 0; panel < message.count(); ++panel) {
    Lanes* entries = message[panel];
    Lanes size = Lanes{} + std::numeric_limits<double>::min();
    for (Index i = 0; i < message.width(); ++i) size += entries[i] < 0 ? -entries[i] : entries[i];
    const Lanes factor = 1 / size;
    for (Index i = 0; i < message.width(); ++i) entries[i] *= factor;
  }
}

}  // namespace

BlockMessages::BlockMessages(const Tree& tree, const std::vector<Array>& cores)
    : tree_(&tree),
      cores_(&cores),
      descent_(tree.graph().descent(tree.root())),
      cache_(tree.graph(),
             [this](const Arc& arc, Factors inbox, Panels& out) {
               contract_open((*cores_)[arc.from], gather(arc.from, inbox), tree_->axis_of(arc),
                             panel_count_, out);
               normalize_points(out);
             }),
      shown_(tree.variable_count()) {}

void BlockMessages::show(Index variable, const MatrixView& values) {
  shown_[variable].assign(values);
  panel_count_ = shown_[variable].count();
  cache_.invalidate(tree_->homes()[variable]);
}

void BlockMessages::visit_nodes(const std::function<void(Node, Factors)>& visit) {
  const auto visit_and_leave = [&](Node node, Edge arrival) {
    visit(node, factors(node));
    const auto arcs = tree_->graph().arcs_from(node);
    for (const Arc& arc : arcs) {
      if (arc.edge != arrival) cache_.get(arc);
    }
    for (const Arc& arc : arcs) cache_.release(arc.reversed());
  };
  visit_and_leave(tree_->root(), -1);
  for (const Arc& down : descent_) visit_and_leave(down.to, down.edge);
}

void BlockMessages::open_variable(Index variable, MatrixSlot out) {
  const Node home = tree_->homes()[variable];
  contract_open((*cores_)[home], factors(home), tree_->axis_of(variable), panel_count_, open_);
  normalize_points(open_);
  open_.copy_to(out);
}

Factors BlockMessages::gather(Node node, Factors inbox) {
  factors_.clear();
  for (const Index variable : tree_->variables_at(node)) factors_.push_back(&shown_[variable]);
  factors_.insert(factors_.end(), inbox.begin(), inbox.end());
  return factors_;
}

}  // namespace treeten::detail
