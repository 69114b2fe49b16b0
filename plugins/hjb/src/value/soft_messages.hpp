#pragma once

#include <array>
#include <bit>
#include <numbers>
#include <span>

#include "treeten/detail/panels.hpp"

#include "soft_minimum.hpp"

namespace treeten::hjb {

/// Belief propagation through a soft minimum, for a strip of scaled states at a time. Values and
/// slopes are in units of the heat.
template <typename Scalar>
class SoftMessages {
 public:
  /// Four registers in double precision. In single precision it is the fit's batch, on any CPU.
  static constexpr Index rows = sizeof(Scalar) > 4 ? 4 * treeten::detail::lane_count : 32;
  using Column = Eigen::Array<Scalar, rows, 1>;
  using Strip = Eigen::Matrix<Scalar, rows, Eigen::Dynamic>;
  using Terms = Eigen::Matrix<Scalar, rows, SoftMinimum::terms>;
  using Table = Eigen::MatrixX<Scalar>;

  static Terms terms_at(const Column& t, bool as_slopes) {
    const Column shrinking = (9 + t.square()).rsqrt();
    const Column u = t * shrinking;
    Terms terms;
    Column power = as_slopes ? Column(9 * shrinking.cube()) : u;
    terms.col(0).setConstant(as_slopes ? 0 : 1);
    terms.col(1) = as_slopes ? Column::Ones() : t;
    for (Index k = 2; k < terms.cols(); ++k) {
      power *= u;
      terms.col(k) = static_cast<Scalar>(as_slopes ? k : 1) * power;
    }
    return terms;
  }

  /// It must outlive the calls that follow.
  void look_at(const SoftMinimum& function) {
    nodes_ = &function.nodes;
    rank_ = function.rank();
    energies_ = (function.energies / function.heat).cast<Scalar>();
    // Eigen does not vectorise what follows a cast.
    cores_ = function.links.cast<Scalar>();
    cores_ = cores_.array().exp();
    for (Strip* each : {&beliefs_, &messages_, &chances_}) each->resize(rows, cores_.cols());
    work_.resize(rows, rank_);
  }

  /// From the leaves to the root, which gives the values.
  Column up(const Strip& states) {
    Column values = Column::Zero();
    for (Index i = 0; i < states.cols(); ++i) {
      auto belief = of(beliefs_, i);
      multiply(terms_at(states.col(i), false), of(energies_, i), belief);
      Column least = belief.col(0);
      for (Index k = 1; k < rank_; ++k) least = least.min(belief.col(k).array());
      for (auto each : belief.colwise())
        each = (least - each.array()).max(Column::Constant(least_exponent));
      exponentiate({belief.data(), static_cast<std::size_t>(belief.size())});
      values += least;
    }
    for (auto node = nodes_->rbegin(); node != nodes_->rend(); ++node) {
      const auto [state, parent] = *node;
      auto belief = of(beliefs_, parent);
      if (state != parent) {
        multiply(of(beliefs_, state), of(cores_, state), of(messages_, state));
        belief.array() *= of(messages_, state).array();
      }
      Column sums = Column::Zero();
      for (const auto& each : belief.colwise()) sums += each.array();
      const Column shares = sums.inverse();
      for (auto each : belief.colwise()) each.array() *= shares;
      values -= sums.log();
    }
    return values;
  }

  /// Back to the leaves, which gives each label's probability.
  void down() {
    for (const auto& [state, parent] : *nodes_) {
      auto chances = of(chances_, state);
      if (state == parent) {
        chances = of(beliefs_, state);
        continue;
      }
      auto ratios = of(messages_, state);
      ratios.array() = of(chances_, parent).array() / ratios.array();
      multiply(ratios, of(cores_, state).transpose(), chances);
      chances.array() *= of(beliefs_, state).array();
    }
  }

  // These two follow `down`.

  Strip slopes(const Strip& states) {
    Strip found(rows, states.cols());
    Terms means;
    for (Index i = 0; i < states.cols(); ++i) {
      multiply(of(chances_, i), of(energies_, i).transpose(), means.leftCols(means.cols()));
      found.col(i) = means.cwiseProduct(terms_at(states.col(i), true)).rowwise().sum();
    }
    return found;
  }

  /// Adds the values' derivatives times `factors`. That by an energy is not in units of the heat.
  void add_gradients(const Strip& states, const Column& factors, Table& by_energies,
                     Table& by_links) {
    for (const auto& [state, parent] : *nodes_) {
      const Terms weighted = terms_at(states.col(state), false).array().colwise() * factors;
      of(by_energies, state).noalias() += weighted.transpose() * of(chances_, state);
      if (state == parent) continue;
      work_ = of(messages_, state).array().colwise() * factors;
      pairs_.noalias() = of(beliefs_, state).transpose() * work_;
      of(by_links, state) -= pairs_.cwiseProduct(of(cores_, state));
    }
  }

 private:
  /// Lower ones would change no digit, and lead to slow subnormal numbers.
  static constexpr Scalar least_exponent = sizeof(Scalar) > 4 ? -100 : -30;

  /// Twice as fast as Eigen's, which also minds the exponents that cannot occur here.
  static void exponentiate(std::span<Scalar> exponents) {
    using Bits = std::conditional_t<(sizeof(Scalar) > 4), std::uint64_t, std::uint32_t>;
    using Limits = std::numeric_limits<Scalar>;
    constexpr int degree = sizeof(Scalar) > 4 ? 11 : 5;
    // Adding this leaves the nearest whole number, with the exponent's bias, in the lowest bits.
    constexpr auto rounder =
        static_cast<Scalar>((Bits{3} << (Limits::digits - 2)) + Limits::max_exponent - 1);
    for (Scalar& x : exponents) {
      const Scalar halvings = x * std::numbers::log2e_v<Scalar> + rounder;
      const Scalar rest = x - (halvings - rounder) * std::numbers::ln2_v<Scalar>;
      Scalar even = inverse_factorials[degree - 1];
      Scalar odd = inverse_factorials[degree];
      for (int k = degree - 2; k > 0; k -= 2) {
        even = even * (rest * rest) + inverse_factorials[k - 1];
        odd = odd * (rest * rest) + inverse_factorials[k];
      }
      x = (even + rest * odd) *
          std::bit_cast<Scalar>(std::bit_cast<Bits>(halvings) << (Limits::digits - 1));
    }
  }
  static constexpr auto inverse_factorials = [] {
    std::array<Scalar, 12> all{1};
    for (std::size_t k = 1; k < all.size(); ++k) all[k] = all[k - 1] / static_cast<Scalar>(k);
    return all;
  }();

  template <typename Blocks>
  auto of(Blocks& blocks, Index state) const {
    return blocks.middleCols(state * rank_, rank_);
  }

  /// At these sizes a general product spends most of its time on packing.
  template <typename Left, typename Right, typename Out>
  static void multiply(const Left& left, const Right& right, Out out) {
    for (Index j = 0; j < right.cols(); j += 2) {
      const Index next = std::min(j + 1, right.cols() - 1);
      Column first = Column::Zero();
      Column second = Column::Zero();
      for (Index k = 0; k < right.rows(); ++k) {
        first += left.col(k).array() * right(k, j);
        second += left.col(k).array() * right(k, next);
      }
      out.col(j) = first;
      out.col(next) = second;
    }
  }

  const std::vector<std::pair<Index, Index>>* nodes_ = nullptr;
  Index rank_ = 0;
  Table energies_;
  Table cores_;
  Table pairs_;
  Strip beliefs_;
  Strip messages_;
  Strip chances_;
  Strip work_;
};

}  // namespace treeten::hjb
