#include "grown_start.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "treeten/detail/linalg.hpp"
#include "treeten/detail/spectral_sizes.hpp"
#include "treeten/message_cache.hpp"
#include "treeten/support/interrupt.hpp"

namespace treeten::detail {
namespace {

/// Branches keep as many states as give their parent's matrix about this size, within these bounds.
constexpr double branch_dimension = 64;
constexpr double least_branch_states = 2;
constexpr double most_branch_states = 16;
/// A state with less than this outside those that are kept adds nothing.
constexpr double least_new_share = 0.2;

constexpr double symmetry_breaking = 0.03;
constexpr double work_per_cubed_row = 20;

/// The tree as it is grown.
struct Growth {
  Growth(const NetworkOperator& h, Node top)
      : ascent(h.tree().graph().descent(top)),
        dimensions(h.tree().node_count(), 1),
        states(ascent.size()) {
    const Tree& tree = h.tree();
    for (Index site = 0; site < tree.variable_count(); ++site)
      dimensions[tree.homes()[site]] *= static_cast<double>(h.sizes()[site]);
    const std::vector<double> of_sites = dimensions;
    std::ranges::reverse(ascent);
    for (Arc& up : ascent) {
      up = up.reversed();
      const auto children =
          static_cast<double>(tree.graph().degree(up.to) - (up.to == top ? 0 : 1));
      const double share = std::round(std::pow(branch_dimension / of_sites[up.to], 1 / children));
      const double kept =
          std::min(dimensions[up.from], std::clamp(share, least_branch_states, most_branch_states));
      states[up.edge] = std::lround(kept);
      dimensions[up.to] *= kept;
    }
  }

  std::vector<Arc> ascent;
  /// By node, the size of its matrices, and by bond, the states that go up.
  std::vector<double> dimensions;
  std::vector<Index> states;
};

/// The Hermitian combination of the couplings of which the kept states see least. Its eigenvalue of
/// largest size is -1. A gauge mixes a term on many sites with the others, and this finds it again.
ComplexMatrix neglected_coupling(const std::vector<ComplexMatrix>& couplings,
                                 const ComplexMatrix& kept) {
  const auto as_reals = [](const ComplexMatrix& matrix) {
    Vector parts(2 * matrix.size());
    parts << matrix.real().reshaped(), matrix.imag().reshaped();
    return parts;
  };
  std::vector<ComplexMatrix> parts;
  for (const ComplexMatrix& each : couplings) {
    const double size = std::max(each.stableNorm(), std::numeric_limits<double>::min());
    parts.emplace_back((each + each.adjoint()) / size);
    parts.emplace_back((each - each.adjoint()) * Complex(0, 1 / size));
  }
  Matrix whole(2 * parts.front().size(), std::ssize(parts));
  Matrix seen(2 * kept.cols() * kept.cols(), whole.cols());
  for (Index i = 0; i < whole.cols(); ++i) {
    whole.col(i) = as_reals(parts[i]);
    seen.col(i) = as_reals(kept.adjoint().lazyProduct(parts[i].lazyProduct(kept).eval()));
  }
  ComplexMatrix sum = ComplexMatrix::Zero(kept.rows(), kept.rows());
  const Matrix white = whitener(whole.transpose() * whole);
  if (white.cols() == 0) return sum;
  seen *= white;
  const Vector shares = white * spectrum(seen.transpose() * seen).vectors.col(0);
  for (Index i = 0; i < shares.size(); ++i) sum += shares[i] * parts[i];
  const Vector values = hermitian_spectrum(sum).values;
  return sum / -(values.maxCoeff() > -values[0] ? values.maxCoeff() : values[0]);
}

/// `couplings` has a matrix per position on the operator's bond above. The rest of the tree gives
/// each the weight `means` on average, and at most `pulls`.
ComplexMatrix lowest_states(const std::vector<ComplexMatrix>& couplings, const ComplexVector& means,
                            const Vector& pulls, Index count) {
  const Index size = couplings.front().rows();
  if (count == size) return ComplexMatrix::Identity(size, size);
  ComplexMatrix averaged = ComplexMatrix::Zero(size, size);
  for (Index i = 0; i < means.size(); ++i) averaged += means[i] * couplings[i];
  const bool is_real = std::ranges::all_of(
      couplings, [](const ComplexMatrix& each) { return each.imag().isZero(0); });
  const auto spectrum_of = [](const ComplexMatrix& matrix) {
    return hermitian_spectrum((matrix + matrix.adjoint()) / 2);
  };
  std::vector<std::pair<double, ComplexVector>> pulled;
  for (Index i = 0; i < means.size(); ++i) {
    for (const Complex phase : {Complex(1), Complex(-1), Complex(0, 1), Complex(0, -1)}) {
      if (is_real && phase.imag() != 0) break;
      check_for_interrupt();
      const auto [vectors, values] = spectrum_of(averaged + phase * pulls[i] * couplings[i]);
      pulled.emplace_back(values[0], vectors.col(0));
    }
  }
  std::ranges::stable_sort(pulled, {}, [](const auto& each) { return each.first; });

  ComplexMatrix kept(size, 0);
  const auto offer = [&](ComplexVector state) {
    if (kept.cols() == count) return;
    // A real operator has real eigenvectors, and complex ones would cost four times as much.
    if (is_real)
      state = (state.real().norm() > 0.5 ? Vector(state.real()) : Vector(state.imag()))
                  .normalized()
                  .cast<Complex>();
    for (const auto& other : kept.colwise()) state -= other.dot(state) * other;
    if (state.norm() < least_new_share) return;
    kept.conservativeResize(Eigen::NoChange, kept.cols() + 1);
    kept.rightCols(1) = state.normalized();
  };
  const auto [levels, energies] = spectrum_of(averaged);
  for (Index level = 0; level < count / 2; ++level) offer(levels.col(level));
  for (Index turn = 0; turn < (count + 3) / 4; ++turn) {
    const double spread = std::max(energies[size - 1] - energies[0], 1e-12 * averaged.norm());
    const ComplexMatrix well = neglected_coupling(couplings, kept);
    offer(spectrum_of(well + (spread > 0 ? 0.1 / spread : 0) * averaged).vectors.col(0));
  }
  for (const auto& [value, state] : pulled) offer(state);
  for (const auto& level : levels.colwise()) offer(level);
  return kept;
}

}  // namespace

std::vector<Tensor> mean_couplings(const NetworkOperator& h, Node top) {
  const Tree& tree = h.tree();
  const Legs sites(h.sizes().begin(), h.sizes().end());
  MessageCache<std::optional<Tensor>> means(
      tree.graph(), [&](const Arc& arc, auto inbox, auto& out) {
        Network traced;
        for (const Tensor& factor : h.factors(arc.from, sites)) traced.add(factor);
        for (const Index site : tree.variables_at(arc.from)) {
          const Index size = sites[site].size();
          const Matrix mixed = Matrix::Identity(size, size) / static_cast<double>(size);
          traced.add({{sites[site], sites[site].twin()}, Array({size, size}, mixed.reshaped())});
        }
        for (const auto* message : inbox) {
          if (message != nullptr) traced.add(message->value());
        }
        out = contract(traced);
      });

  std::vector<Tensor> all(tree.graph().edge_count(), Tensor({}));
  for (const Arc& down : tree.graph().descent(top)) all[down.edge] = means.get(down).value();
  return all;
}

Tensor with_noise(const Tensor& states, RandomStream& random) {
  const Tensor noise = states.random_like(random);
  return states + symmetry_breaking * states.norm() / noise.norm() * noise;
}

double work_of_growing(const NetworkOperator& h, Node top) {
  const Growth growth(h, top);
  const std::vector<Index> ranks = h.ranks();
  double work = std::pow(growth.dimensions[top], 3);
  for (const Arc& up : growth.ascent)
    work += static_cast<double>(1 + 2 * ranks[up.edge]) * std::pow(growth.dimensions[up.from], 3);
  return work_per_cubed_row * work;
}

TreeNetwork grown_start(const NetworkOperator& h, Node top, const std::vector<TreeNetwork>& avoided,
                        double penalty, RandomStream& random) {
  const Tree& tree = h.tree();
  const Growth growth(h, top);
  const std::vector<Vector> pulls = spectral_sizes_from(h, top);
  const Legs sites(h.sizes().begin(), h.sizes().end());
  const std::vector<Tensor> means = mean_couplings(h, top);

  // By node, the legs of its states, and what its children make of h and of the avoided states.
  std::vector<Legs> rows(tree.node_count());
  std::vector<Network> couplings(tree.node_count());
  std::vector<std::vector<Tensor>> overlaps;
  for (Node node = 0; node < tree.node_count(); ++node) {
    for (const Index site : tree.variables_at(node)) rows[node].push_back(sites[site]);
    for (const Tensor& factor : h.factors(node, sites)) couplings[node].add(factor);
  }
  overlaps.reserve(avoided.size());
  for (const TreeNetwork& state : avoided) overlaps.push_back(state.on_sites(sites).tensors());
  const auto matrices_at = [&](Node node, Legs legs) {
    const Index size = entry_count(sizes_of(rows[node]));
    for (const Legs& side : {rows[node], twins(rows[node])})
      legs.insert(legs.end(), side.begin(), side.end());
    const ComplexVector entries = contract(couplings[node], legs).complex_entries();
    std::vector<ComplexMatrix> matrices;
    for (Index first = 0; first < entries.size(); first += size * size)
      matrices.emplace_back(entries.segment(first, size * size).reshaped(size, size));
    return matrices;
  };

  std::vector<Tensor> tensors(tree.node_count(), Tensor({}));
  for (const Arc& up : growth.ascent) {
    const ComplexMatrix kept =
        lowest_states(matrices_at(up.from, {h.pieces().bonds()[up.edge]}),
                      means[up.edge].complex_entries(), pulls[up.edge], growth.states[up.edge]);
    Legs legs = rows[up.from];
    legs.insert(legs.begin(), rows[up.to].emplace_back(kept.cols()));
    const Tensor states = Tensor::from_entries(legs, kept.reshaped());
    tensors[up.from] = with_noise(states, random);
    couplings[up.from].add(states);
    couplings[up.from].add(states.bra());
    couplings[up.to].add(contract(std::exchange(couplings[up.from], {})));
    for (std::vector<Tensor>& each : overlaps)
      each[up.to] = states.conjugate() * each[up.from] * each[up.to];
  }
  ComplexMatrix whole = matrices_at(top, {}).front();
  for (const std::vector<Tensor>& each : overlaps) {
    const ComplexVector part = each[top].permuted(rows[top]).complex_entries();
    whole += penalty * part.lazyProduct(part.adjoint());
  }
  tensors[top] =
      with_noise(Tensor::from_entries(rows[top], hermitian_spectrum(whole).vectors.col(0)), random);
  TreeNetwork start(tree, sites, tensors);
  start.normalize(tree.root());
  return start;
}

}  // namespace treeten::detail
