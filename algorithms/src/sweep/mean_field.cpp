#include "mean_field.hpp"

#include <algorithm>

#include "treeten/detail/linalg.hpp"
#include "treeten/message_cache.hpp"
#include "treeten/support/interrupt.hpp"

namespace treeten::detail {
namespace {

/// A round polarises the sites whose fields have changed by this share of the largest change.
constexpr double polarising_share = 0.3;
/// A smaller change, against the operator's typical size, is rounding error.
constexpr double least_field_change = 1e-12;
/// The first site of a domain gets a random field of this relative size, which breaks symmetries.
constexpr double seed_tilt = 0.5;
constexpr double product_noise = 0.03;
constexpr double work_per_node = 5e4;

/// An operator between product states, which may be mixed.
class MeanFields {
 public:
  explicit MeanFields(const NetworkOperator& h)
      : entries_(h.pieces()),
        tree_(entries_.tree()),
        tensors_(entries_.tensors()),
        messages_(tree_.graph(), [this](const Arc& arc, auto inbox, auto& out) {
          out = closed(arc.from, inbox, -1);
        }) {
    for (const Index size : h.sizes()) {
      densities_.push_back(Tensor::from_entries(
          {entries_.sites()[densities_.size()]},
          ComplexMatrix::Identity(size, size).reshaped() / static_cast<double>(size)));
    }
  }

  /// Without its trace.
  ComplexMatrix field_on(Index site, Index size) {
    const Node home = tree_.homes()[site];
    ComplexMatrix field = closed(home, messages_.inbox(home), site)
                              .complex_entries()
                              .reshaped(size, size)
                              .transpose();
    field.diagonal().array() -= field.trace() / static_cast<double>(size);
    return (field + field.adjoint()) / 2;
  }

  void polarise(Index site, const ComplexVector& state) {
    densities_[site] = Tensor::from_entries({entries_.sites()[site]},
                                            state.lazyProduct(state.adjoint()).eval().reshaped());
    messages_.invalidate(tree_.homes()[site]);
  }

 private:
  using Messages = MessageCache<std::optional<Tensor>>;

  Tensor closed(Node node, Messages::Inbox inbox, Index open_site) const {
    Tensor product = tensors_[node];
    for (const auto* message : inbox) {
      if (message != nullptr) product = product * message->value();
    }
    for (const Index site : tree_.variables_at(node)) {
      if (site != open_site) product = product * densities_[site];
    }
    return product;
  }

  const TreeNetwork& entries_;
  const Tree& tree_;
  std::vector<Tensor> tensors_;
  std::vector<Tensor> densities_;
  Messages messages_;
};

}  // namespace

double work_of_mean_field(const NetworkOperator& h) {
  return static_cast<double>(h.tree().variable_count()) *
         (work_per_node * static_cast<double>(h.tree().node_count()) +
          static_cast<double>(3 * h.pieces().parameter_count()));
}

TreeNetwork mean_field_start(const NetworkOperator& h, RandomStream& random) {
  const Shape& sizes = h.sizes();
  const double rounding = least_field_change * h.typical_size();
  MeanFields mean(h);
  std::vector<ComplexMatrix> bare;
  for (const Index size : sizes) bare.push_back(mean.field_on(std::ssize(bare), size));
  std::vector<ComplexMatrix> fields = bare;
  std::vector<ComplexVector> states(sizes.size());
  for (std::vector<Index> mixed = random.permutation(std::ssize(sizes)); !mixed.empty();) {
    check_for_interrupt();
    Vector changes = Vector::Zero(std::ssize(sizes));
    for (const Index site : mixed) {
      fields[site] = mean.field_on(site, sizes[site]);
      const double change = (fields[site] - bare[site]).norm();
      changes[site] = change > rounding ? change : 0;
    }
    if (const Index seed = mixed.front(); changes.isZero(0)) {
      const Matrix tilt = random.normal_matrix(sizes[seed], sizes[seed]);
      const double size = fields[seed].norm() > 0 ? fields[seed].norm() : 1;
      fields[seed] += seed_tilt * size * (tilt + tilt.transpose()).normalized();
      changes[seed] = 1;
    }
    const double least = polarising_share * changes.maxCoeff();
    std::erase_if(mixed, [&](Index site) {
      if (changes[site] < least) return false;
      mean.polarise(site, states[site] = hermitian_spectrum(fields[site]).vectors.col(0));
      return true;
    });
  }
  TreeNetwork noise = TreeNetwork::random(h.tree(), sizes, 3, random);
  noise.normalize(h.tree().root());
  TreeNetwork start = TreeNetwork::product(h.tree(), states) + product_noise * noise;
  start.normalize(h.tree().root());
  return start;
}

}  // namespace treeten::detail
