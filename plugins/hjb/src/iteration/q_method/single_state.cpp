#include "single_state.hpp"

#include <algorithm>
#include <array>

namespace treeten::hjb {
namespace {

constexpr Index lane_count = sizeof(Lanes) / sizeof(double);

Index registers_for(Index entries) { return (entries + lane_count - 1) / lane_count; }

struct Strided {
  const double* data;
  Index size;
  Index stride;
};

/// out(k) = sum over i, j of outer(i) inner(j) core(i, j, k), for Count registers of k.
template <Index Count>
void contract_vectors(Strided outer, Strided inner, const Lanes* core, Index width, Lanes* out) {
  std::array<Lanes, Count> total{};
  for (Index i = 0; i < outer.size; ++i) {
    std::array<Lanes, Count> sums{};
    for (Index j = 0; j < inner.size; ++j, core += width) {
      for (Index k = 0; k < Count; ++k) sums[k] += inner.data[j * inner.stride] * core[k];
    }
    for (Index k = 0; k < Count; ++k) total[k] += outer.data[i * outer.stride] * sums[k];
  }
  for (Index k = 0; k < Count; ++k) out[k] = total[k];
}

/// The result holds until the next call, and may be that call's first argument.
Strided outer_product(Strided first, Strided second) {
  thread_local std::array<std::vector<double>, 2> products;
  std::swap(products[0], products[1]);
  products[0].resize(first.size * second.size);
  double* out = products[0].data();
  for (Index i = 0; i < first.size; ++i) {
    for (Index j = 0; j < second.size; ++j) {
      *out++ = first.data[i * first.stride] * second.data[j * second.stride];
    }
  }
  return {products[0].data(), first.size * second.size, 1};
}

}  // namespace

std::optional<SingleState> SingleState::of(const TreeFunction& q, Index state_count) {
  const auto without_interval = [&](Index state) {
    BasisDescription description = q.space().basis(state).functions().description();
    description.parameters.erase("interval");
    return description;
  };
  const BasisDescription first = without_interval(0);
  if (q.tree().variable_count() != state_count + 1 || first.family != "legendre") return {};
  for (Index state = 1; state < state_count; ++state) {
    if (without_interval(state) != first) return {};
  }
  const auto tails = static_cast<Tails>(first.parameters.at("tails").front());
  return SingleState(q, legendre(q.space().basis(0).size() - 1, {}, tails));
}

SingleState::SingleState(const TreeFunction& q, Basis unit_basis)
    : unit_basis_(std::move(unit_basis)) {
  const Tree& tree = q.tree();
  const Index action = tree.variable_count() - 1;
  centres_.resize(action);
  stretches_.resize(action);
  for (Index state = 0; state < action; ++state) {
    centres_[state] = q.space().basis(state).domain().centre();
    stretches_[state] = 2 / q.space().basis(state).domain().width();
  }
  // The states on [-1, 1] follow their basis values.
  first_register_ = registers_ = registers_for(action * (unit_basis_.size() + 1));

  std::vector<Input> messages(tree.graph().edge_count());
  const auto inputs_at = [&](Node node, Edge skipped) {
    std::vector<Input> inputs;
    for (const Index variable : tree.variables_at(node)) {
      if (variable != action) inputs.push_back({variable, unit_basis_.size(), action});
    }
    for (const Arc& arc : tree.graph().arcs_from(node)) {
      if (arc.edge != skipped) inputs.push_back(messages[arc.edge]);
    }
    return inputs;
  };
  const Node home = tree.homes()[action];
  const std::vector<Arc> descent = tree.graph().descent(home);
  for (auto down = descent.rbegin(); down != descent.rend(); ++down) {
    messages[down->edge] = add_step(q.cores()[down->to], tree.axis_of(down->reversed()),
                                    inputs_at(down->to, down->edge));
  }
  result_ = add_step(q.cores()[home], tree.axis_of(action), inputs_at(home, -1));
}

SingleState::Input SingleState::add_step(const Array& core, Index open_axis,
                                         const std::vector<Input>& inputs) {
  const Matrix rows = core.unfold(open_axis);
  const Index width = registers_for(rows.cols());
  for (const auto& row : rows.rowwise()) {
    const Index first = std::ssize(cores_);
    cores_.resize(first + width);
    for (Index k = 0; k < row.size(); ++k) cores_[first + k / lane_count][k % lane_count] = row[k];
  }
  steps_.push_back({std::ssize(inputs), width});
  inputs_.insert(inputs_.end(), inputs.begin(), inputs.end());
  registers_ += width;
  return {(registers_ - width) * lane_count, rows.cols()};
}

Eigen::Map<const Matrix> SingleState::coefficients(const MatrixView& state) const {
  thread_local std::vector<Lanes> workspace;
  if (std::ssize(workspace) < registers_) workspace.resize(registers_);
  auto* entries = reinterpret_cast<double*>(workspace.data());
  Eigen::Map<Matrix> values(entries, centres_.size(), unit_basis_.size());
  Eigen::Map<Vector> unit(entries + values.size(), centres_.size());
  unit = (state.row(0).transpose().array() - centres_) * stretches_;
  unit_basis_.functions().values(unit, values);

  static constexpr double one = 1;
  const Input* input = inputs_.data();
  const auto next_input = [&] {
    const auto [offset, size, stride] = *input++;
    return Strided{entries + offset, size, stride};
  };
  const Lanes* core = cores_.data();
  Lanes* out = workspace.data() + first_register_;
  for (const auto& [inputs, width] : steps_) {
    Strided outer = inputs > 1 ? next_input() : Strided{&one, 1, 0};
    for (Index i = 2; i < inputs; ++i) outer = outer_product(outer, next_input());
    const Strided inner = inputs > 0 ? next_input() : outer;
    Index k = 0;
    for (; k + 2 <= width; k += 2) contract_vectors<2>(outer, inner, core + k, width, out + k);
    if (k < width) contract_vectors<1>(outer, inner, core + k, width, out + k);
    core += outer.size * inner.size * width;
    out += width;
  }
  return {entries + result_.offset, 1, result_.size};
}

}  // namespace treeten::hjb
