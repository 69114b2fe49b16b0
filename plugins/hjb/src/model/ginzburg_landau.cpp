#include "treeten/hjb/ginzburg_landau.hpp"

#include <cmath>

#include "treeten/array.hpp"
#include "treeten/error.hpp"
#include "treeten/hjb/differentiable_model.hpp"

#include "../common/strips.hpp"

namespace treeten::hjb {
namespace {

using treeten::detail::require;

class GinzburgLandauModel final : public DifferentiableModel {
 public:
  explicit GinzburgLandauModel(const GinzburgLandau& field) : lattice_(field.lattice) {
    double cell = 1;
    for (const Index side : lattice_) cell /= static_cast<double>(side + 1);
    const double scale = field.scaling == GradientScaling::discrete ? cell : 1;
    well_ = field.mu * scale;
    std::vector<Index> position(lattice_.size(), 0);
    do {
      sites_.push_back(site_at(position, field, scale));
    } while (treeten::detail::next_position(position, lattice_));
  }

  Names states() const override { return numbered_names(std::ssize(sites_)); }
  Names actions() const override { return {"a"}; }
  std::vector<Index> field_shape() const override { return lattice_; }
  Tree tree() const override { return Tree::lattice(states(), lattice_); }

  void drift(double /*time*/, const MatrixView& x, const MatrixView& a,
             MatrixSlot out) const override {
    in_strips(x.rows(), [&]<int Rows>(Index first, Strip<Rows> rate) {
      // Local copies, which the compiler knows that no store can change.
      const double* const states = x.data() + first;
      const Index stride = x.outerStride();
      const double well = well_;
      const Index rates_stride = out.outerStride();
      double* rates = out.data() + first;
      const auto column = [=](Index i) {
        return Eigen::Map<const Strip<Rows>>(states + i * stride);
      };
      const Strip<Rows> push = a.col(0).segment<Rows>(first);
      Index i = 0;
      for (const Site& site : sites_) {
        const auto here = column(i++);
        rate = here * (site.linear - well * here.square()) + site.gain * push;
        for (const Link& link : site.links) rate += link.strength * column(link.site);
        Eigen::Map<Strip<Rows>>{rates} = rate;
        rates += rates_stride;
      }
    });
  }

  void running_cost(double /*time*/, const MatrixView& x, const MatrixView& a,
                    VectorSlot out) const override {
    terminal_cost(x, out);
    out += a.col(0).cwiseAbs2();
  }

  void terminal_cost(const MatrixView& x, VectorSlot out) const override {
    in_strips(x.rows(), [&]<int Rows>(Index first, Strip<Rows> sum) {
      for (Index i = 0; i < x.cols(); ++i) sum += x.col(i).segment<Rows>(first).array().square();
      out.segment<Rows>(first) = sum / static_cast<double>(x.cols());
    });
  }

  /// The links are symmetric.
  void pull_back_drift(double /*time*/, const MatrixView& x, const MatrixView& /*a*/,
                       const MatrixView& weights, MatrixSlot by_state,
                       MatrixSlot by_action) const override {
    in_strips(x.rows(), [&]<int Rows>(Index first, Strip<Rows> by_push) {
      const auto column = [first](const MatrixView& matrix, Index i) {
        return matrix.col(i).segment<Rows>(first).array();
      };
      for (Index i = 0; i < x.cols(); ++i) {
        const Site& site = sites_[i];
        Strip<Rows> slope = column(weights, i) * (site.linear - 3 * well_ * column(x, i).square());
        for (const Link& link : site.links) slope += link.strength * column(weights, link.site);
        by_state.col(i).segment<Rows>(first).array() += slope;
        by_push += site.gain * column(weights, i);
      }
      by_action.col(0).segment<Rows>(first).array() += by_push;
    });
  }

  void pull_back_running_cost(double /*time*/, const MatrixView& x, const MatrixView& a,
                              const VectorView& weights, MatrixSlot by_state,
                              MatrixSlot by_action) const override {
    const double factor = 2 / static_cast<double>(x.cols());
    for (Index i = 0; i < x.cols(); ++i) by_state.col(i) += factor * weights.cwiseProduct(x.col(i));
    by_action.col(0) += 2 * weights.cwiseProduct(a.col(0));
  }

  void add_terminal_gradient(const MatrixView& x, MatrixSlot by_state) const override {
    by_state += 2 / static_cast<double>(x.cols()) * x;
  }

 private:
  struct Link {
    Index site = 0;
    double strength = 0;
  };
  struct Site {
    double linear = 0;
    double gain = 0;
    std::vector<Link> links;
  };

  Site site_at(const std::vector<Index>& position, const GinzburgLandau& field,
               double scale) const {
    Site site{.linear = well_, .gain = field.gain};
    Index stride = treeten::detail::entry_count(lattice_);
    for (std::size_t axis = 0; axis < lattice_.size(); ++axis) {
      const Index side = lattice_[axis];
      stride /= side;
      const double place = static_cast<double>(position[axis] + 1) / static_cast<double>(side);
      if (place < field.actuated.low || place > field.actuated.high) site.gain = 0;
      const double strength = field.lambda * scale * static_cast<double>((side + 1) * (side + 1));
      for (const Index next : {position[axis] - 1, position[axis] + 1}) {
        const bool linked = (next >= 0 && next < side) || field.boundary == Boundary::periodic;
        if (linked)
          site.links.push_back(
              {std::ssize(sites_) + ((next + side) % side - position[axis]) * stride, strength});
        if (linked || field.boundary == Boundary::zero) site.linear -= strength;
      }
    }
    return site;
  }

  Shape lattice_;
  double well_ = 0;
  std::vector<Site> sites_;
};

}  // namespace

std::shared_ptr<const Model> make_model(const GinzburgLandau& parameters) {
  require(!parameters.lattice.empty() && parameters.lattice.size() <= 3,
          "lattice has {} axes; it must have 1 to 3", parameters.lattice.size());
  Index sites = 1;
  for (const Index side : parameters.lattice) {
    require(side >= 1, "lattice has a side of {}; each must be at least 1", side);
    require(side <= Problem::max_states / sites, "lattice is past the limit of {} sites",
            Problem::max_states);
    sites *= side;
  }
  require(std::isfinite(parameters.lambda), "lambda is {}; it must be finite", parameters.lambda);
  require(std::isfinite(parameters.mu), "mu is {}; it must be finite", parameters.mu);
  require(std::isfinite(parameters.gain), "gain is {}; it must be finite", parameters.gain);
  require(parameters.actuated.low <= parameters.actuated.high,
          "actuated is the empty interval [{}, {}]; give the low end first",
          parameters.actuated.low, parameters.actuated.high);
  return std::make_shared<GinzburgLandauModel>(parameters);
}

}  // namespace treeten::hjb
