#pragma once

#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "treeten/graph.hpp"

namespace treeten {

/// Messages on the arcs of a tree. The message on an arc sums up all that lies behind it:
///
///     a --.                 message(u -> v) = rule(u -> v, message(a -> u), message(b -> u))
///          u ----> v
///     b --'
///
/// Messages are computed when asked for and kept until a node behind them changes.
template <typename Message>
class MessageCache {
 public:
  /// The messages into a node, in the order of Graph::arcs_from.
  using Inbox = std::span<const Message* const>;
  /// Writes the message on an arc. The inbox is that of arc.from, with null in the arc's own place.
  /// `out` may hold an outdated message, whose storage can be reused.
  using Rule = std::function<void(const Arc& arc, Inbox inbox, Message& out)>;

  /// The graph must be a tree, and must outlive the cache.
  MessageCache(const Graph& graph, Rule rule)
      : graph_(&graph), rule_(std::move(rule)), slots_(2 * graph.edge_count()) {
    detail::require_tree(graph);
  }

  /// The reference holds until a node behind the arc is invalidated or the arc is released.
  const Message& get(const Arc& arc) {
    if (slot(arc).state != State::held) update(arc);
    return slot(arc).message;
  }

  /// All messages into a node.
  std::vector<const Message*> inbox(Node node) {
    std::vector<const Message*> messages;
    messages.reserve(graph_->degree(node));
    for (const Arc& out : graph_->arcs_from(node)) messages.push_back(&get(out.reversed()));
    return messages;
  }

  /// Drops the messages that point away from a node that has changed.
  void invalidate(Node node) {
    pending_.assign(graph_->arcs_from(node).begin(), graph_->arcs_from(node).end());
    while (!pending_.empty()) {
      const Arc arc = pending_.back();
      pending_.pop_back();
      ++visit_count_;
      // Whatever lies ahead of an outdated message is outdated already.
      if (std::exchange(slot(arc).state, State::outdated) == State::outdated) continue;
      for (const Arc& next : graph_->arcs_from(arc.to)) {
        if (next.edge != arc.edge) pending_.push_back(next);
      }
    }
  }

  void invalidate_all() {
    for (Slot& each : slots_) each.state = State::outdated;
  }

  /// Frees a message, to save memory. Those ahead of it stay, and it is computed again if asked
  /// for. A rule may release the messages of its inbox.
  void release(const Arc& arc) {
    Slot& target = slot(arc);
    target.message = Message{};
    target.has_storage = false;
    if (target.state == State::held) target.state = State::released;
  }

  /// How often the rule has run.
  Index update_count() const { return update_count_; }
  /// How many arcs invalidate has looked at.
  Index visit_count() const { return visit_count_; }

 private:
  enum class State : char { outdated, held, released };
  struct Slot {
    Message message{};
    State state = State::outdated;
    bool has_storage = false;
  };

  Slot& slot(const Arc& arc) { return slots_[arc.id()]; }

  // A work list in place of recursion, so that long chains leave the stack alone.
  void update(const Arc& target) {
    pending_.assign(1, target);
    while (!pending_.empty()) {
      const Arc arc = pending_.back();
      const auto waiting = pending_.size();
      inbox_.clear();
      for (const Arc& out : graph_->arcs_from(arc.from)) {
        const Slot& in = slot(out.reversed());
        inbox_.push_back(out.edge == arc.edge ? nullptr : &in.message);
        if (out.edge != arc.edge && in.state != State::held) pending_.push_back(out.reversed());
      }
      if (pending_.size() > waiting) continue;
      pending_.pop_back();
      compute(arc);
    }
  }

  void compute(const Arc& arc) {
    Slot& target = slot(arc);
    // The two directions share one buffer for as long as only one of them is needed at a time.
    Slot& opposite = slot(arc.reversed());
    if (!target.has_storage && opposite.has_storage && opposite.state == State::outdated) {
      std::swap(target.message, opposite.message);
      opposite.has_storage = false;
    }
    target.has_storage = true;
    rule_(arc, inbox_, target.message);
    target.state = State::held;
    ++update_count_;
  }

  const Graph* graph_;
  Rule rule_;
  std::vector<Slot> slots_;
  std::vector<Arc> pending_;
  std::vector<const Message*> inbox_;
  Index update_count_ = 0;
  Index visit_count_ = 0;
};

}  // namespace treeten
