#include "treeten/marginals.hpp"

#include <cmath>

#include "treeten/detail/contract_variables.hpp"
#include "treeten/detail/gauge.hpp"
#include "treeten/detail/observed.hpp"
#include "treeten/error.hpp"
#include "treeten/message_cache.hpp"

#include "plain/layers.hpp"

namespace treeten {
namespace {

/// Contracts the branches in which no variable stays, as messages, and rebuilds the rest.
class VariableContraction {
 public:
  VariableContraction(const TreeFunction& f, const detail::Functionals& functionals)
      : f_(f),
        tree_(f.tree()),
        functionals_(functionals),
        is_live_(tree_.node_count(), false),
        spent_(tree_.graph(), [this](const Arc& arc, auto inbox, Array& out) {
          out = reduced_core(arc.from, inbox);
        }) {
    for (Index variable = 0; variable < tree_.variable_count(); ++variable) {
      if (functionals[variable].size() > 0) continue;
      kept_.push_back(variable);
      is_live_[tree_.homes()[variable]] = true;
    }
  }

  detail::ScaledFunction run() && {
    const Node top = top_node();
    const std::vector<Arc> descent = tree_.graph().descent(top);
    for (auto down = descent.rbegin(); down != descent.rend(); ++down) {
      if (is_live_[down->to]) is_live_[down->from] = true;
    }
    // Per old node, the new node that it became or was merged into.
    std::vector<Node> places(tree_.node_count(), 0);
    std::vector<Tensor> pieces{piece_at(top)};
    for (const Arc& down : descent) {
      if (!is_live_[down.to]) continue;
      Tensor piece = piece_at(down.to);
      // A bare link is a matrix, which its parent takes up.
      if (piece.legs().size() == 2 && kept_at(down.to).empty()) {
        Tensor& parent = pieces[places[down.from]];
        parent = parent * piece;
        exponent_ += detail::extract_exponent(parent);
        places[down.to] = places[down.from];
        continue;
      }
      places[down.to] = std::ssize(pieces);
      pieces.push_back(std::move(piece));
    }
    return {assembled(pieces, places), exponent_};
  }

 private:
  /// A node that is sure to remain: the home of the kept variable that is met first from the root.
  Node top_node() const {
    if (is_live_[tree_.root()]) return tree_.root();
    for (const Arc& down : tree_.graph().descent(tree_.root())) {
      if (is_live_[down.to]) return down.to;
    }
    return tree_.root();
  }

  /// Applies the functionals and the messages that are not null, and drops their axes. Each core is
  /// reduced once, so one sum keeps all the exponents.
  Array reduced_core(Node node, MessageCache<Array>::Inbox inbox) {
    Array core = f_.cores()[node];
    Shape shape;
    Index axis = 0;
    const auto apply = [&](const Vector* functional) {
      if (functional == nullptr || functional->size() == 0) {
        shape.push_back(core.extent(axis++));
        return;
      }
      core = core.transformed(axis++, *functional);
      exponent_ += detail::extract_exponent(core.entries());
    };
    for (const Index variable : tree_.variables_at(node)) apply(&functionals_[variable]);
    for (const Array* message : inbox) apply(message != nullptr ? &message->entries() : nullptr);
    return {std::move(shape), core.entries()};
  }

  Legs kept_at(Node node) const {
    Legs legs;
    for (const Index variable : tree_.variables_at(node)) {
      if (functionals_[variable].size() == 0) legs.push_back(f_.network().sites()[variable]);
    }
    return legs;
  }

  Tensor piece_at(Node node) {
    Legs legs = kept_at(node);
    std::vector<const Array*> inbox;
    for (const Arc& arc : tree_.graph().arcs_from(node)) {
      inbox.push_back(is_live_[arc.to] ? nullptr : &spent_.get(arc.reversed()));
      if (is_live_[arc.to]) legs.push_back(f_.network().bonds()[arc.edge]);
    }
    return {std::move(legs), reduced_core(node, inbox)};
  }

  TreeFunction assembled(const std::vector<Tensor>& pieces, const std::vector<Node>& places) const {
    std::vector<Graph::Ends> edges;
    for (const auto& [first, second] : tree_.graph().edges()) {
      if (is_live_[first] && is_live_[second] && places[first] != places[second])
        edges.emplace_back(places[first], places[second]);
    }
    const FunctionSpace rest = f_.space().with_only(kept_);
    std::vector<Node> homes = rest.tree().homes();
    for (Node& home : homes) home = places[home];
    Legs sites;
    for (const Index variable : kept_) sites.push_back(f_.network().sites()[variable]);
    Tree tree(Graph(std::ssize(pieces), std::move(edges)), rest.tree().names(), std::move(homes));
    return TreeFunction::from_network({std::move(tree), std::move(sites), pieces}, rest.bases());
  }

  const TreeFunction& f_;
  const Tree& tree_;
  const detail::Functionals& functionals_;
  std::vector<Index> kept_;
  /// Whether a node lies between variables that stay, or holds one.
  std::vector<bool> is_live_;
  MessageCache<Array> spent_;
  Index exponent_ = 0;
};

}  // namespace

detail::Functionals detail::means_of(const FunctionSpace& space) {
  Functionals means;
  for (const Basis& basis : space.bases()) means.push_back(expected_values(basis));
  return means;
}

detail::Functionals detail::means_except(const FunctionSpace& space, const Names& kept) {
  Functionals means = means_of(space);
  for (const std::string& name : kept) means[space.tree().variable(name)] = Vector();
  return means;
}

detail::Functionals detail::values_at(const FunctionSpace& space, const Assignment& values) {
  Functionals functionals(space.variable_count());
  for (const auto& [name, value] : values) {
    const Index variable = space.tree().variable(name);
    require(std::isfinite(value), "'{}' is fixed at {}; it must be finite", name, value);
    functionals[variable] = space.basis(variable).values(Vector::Constant(1, value)).transpose();
  }
  return functionals;
}

detail::ScaledFunction detail::contract_variables(const TreeFunction& f,
                                                  const Functionals& functionals) {
  return VariableContraction(f, functionals).run();
}

TreeFunction detail::unscaled(const ScaledFunction& scaled) {
  std::vector<Array> cores = scaled.function.cores();
  spread_exponent(cores, scaled.exponent);
  return {scaled.function.space(), std::move(cores)};
}

TreeFunction fix(const TreeFunction& f, const Assignment& values) {
  return detail::unscaled(detail::contract_variables(f, detail::values_at(f.space(), values)));
}

TreeFunction integrate(const TreeFunction& f, const Names& variables) {
  detail::Functionals functionals(f.space().variable_count());
  for (const std::string& name : variables) {
    const Index variable = f.tree().variable(name);
    functionals[variable] = detail::expected_values(f.space().basis(variable));
  }
  return detail::unscaled(detail::contract_variables(f, functionals));
}

TreeFunction marginal(const TreeFunction& f, const Names& kept) {
  return detail::unscaled(detail::contract_variables(f, detail::means_except(f.space(), kept)));
}

}  // namespace treeten
