#include <cmath>

#include "treeten/algebra.hpp"
#include "treeten/detail/gauge.hpp"
#include "treeten/error.hpp"
#include "treeten/message_cache.hpp"

namespace treeten {
namespace {

void require_same_space(const TreeFunction& f, const TreeFunction& g) {
  detail::require(f.tree() == g.tree(), "the functions are on different trees: {:.200} and {:.200}",
                  f.tree().newick(), g.tree().newick());
  for (Index variable = 0; variable < f.tree().variable_count(); ++variable) {
    detail::require(f.space().basis(variable) == g.space().basis(variable),
                    "the functions have different bases for '{}'", f.tree().names()[variable]);
  }
}

/// matrix * 2^exponent
struct ScaledMatrix {
  Matrix matrix;
  Index exponent = 0;
};

//      --(f's core)--
//     |      |
//   inbox   gram
//     |      |
//      --(g's core)--
/// Carries f's core over to g's axes, all but an open bond.
Index absorb_overlaps(const FunctionSpace& space, Node node,
                      MessageCache<ScaledMatrix>::Inbox inbox, Array& core) {
  Index axis = 0;
  Index exponent = detail::extract_exponent(core.entries());
  for (const Index variable : space.tree().variables_at(node)) {
    core = core.transformed(axis++, space.basis(variable).gram());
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

}  // namespace

TreeFunction operator+(const TreeFunction& f, const TreeFunction& g) {
  require_same_space(f, g);
  const Tree& tree = f.tree();
  std::vector<Array> cores;
  for (Node node = 0; node < tree.node_count(); ++node) {
    // The two cores become the diagonal blocks along every bond.
    Array first = f.cores()[node];
    Array second = g.cores()[node];
    for (const Arc& arc : tree.graph().arcs_from(node)) {
      const Index axis = tree.axis_of(arc);
      const Index rank = first.extent(axis) + second.extent(axis);
      const Matrix identity = Matrix::Identity(rank, rank);
      first = first.transformed(axis, identity.topRows(first.extent(axis)));
      second = second.transformed(axis, identity.bottomRows(second.extent(axis)));
    }
    first.entries() += second.entries();
    cores.push_back(std::move(first));
  }
  return {f.space(), std::move(cores)};
}

TreeFunction operator-(const TreeFunction& f, const TreeFunction& g) { return f + -1.0 * g; }

TreeFunction operator*(double factor, const TreeFunction& f) {
  std::vector<Array> cores = f.cores();
  cores[f.tree().root()].entries() *= factor;
  return {f.space(), std::move(cores)};
}

double inner(const TreeFunction& f, const TreeFunction& g) {
  require_same_space(f, g);
  const Tree& tree = f.tree();
  MessageCache<ScaledMatrix> overlaps(
      tree.graph(), [&](const Arc& arc, auto inbox, ScaledMatrix& out) {
        Array core = f.cores()[arc.from];
        out.exponent = absorb_overlaps(f.space(), arc.from, inbox, core);
        const Index axis = tree.axis_of(arc);
        out.matrix = core.unfold(axis).transpose() * g.cores()[arc.from].unfold(axis);
        out.exponent +=
            detail::extract_exponent(Eigen::Map<Vector>(out.matrix.data(), out.matrix.size()));
      });
  Array core = f.cores()[tree.root()];
  const Index exponent = absorb_overlaps(f.space(), tree.root(), overlaps.inbox(tree.root()), core);
  return std::scalbln(core.entries().dot(g.cores()[tree.root()].entries()), exponent);
}

double mean(const TreeFunction& f) { return inner(f, TreeFunction::constant(f.space(), 1)); }

}  // namespace treeten
