// A tree built by hand, with a physical leg on an inner node and a different basis for every
// variable. A function is interpolated on it, analysed, and converted to a standard tree.
//
//              gain
//             /    |
//         (  )      (  )
//         /  |      /  |
//    angle  noise  x   mode

#include <cmath>
#include <cstdio>
#include <exception>
#include <numbers>

#include <fmt/core.h>

#include "treeten/conversion.hpp"
#include "treeten/graphviz.hpp"
#include "treeten/interpolation.hpp"
#include "treeten/marginals.hpp"
#include "treeten/sensitivity.hpp"
#include "treeten/tree_builder.hpp"

int main() try {
  treeten::TreeBuilder builder;
  const treeten::Node root = builder.add_node({"gain"});
  const treeten::Node left = builder.add_child(root);
  const treeten::Node right = builder.add_child(root);
  builder.add_child(left, {"angle"});
  builder.add_child(left, {"noise"});
  builder.add_child(right, {"x"});
  builder.add_child(right, {"mode"});
  const treeten::Tree tree = builder.build();

  // A basis per variable, in the order in which they were added.
  const treeten::FunctionSpace space(
      tree, {treeten::legendre(1, {0, 2}), treeten::fourier(2, {0, 2 * std::numbers::pi}),
             treeten::hermite(2), treeten::b_splines(1, 4), treeten::discrete({0, 1})});
  const treeten::BlackBox model = [](const treeten::Matrix& points) -> treeten::Vector {
    const auto column = [&](int i) { return points.col(i).array(); };
    return column(0) * column(1).sin() * column(2) + column(3).abs() * column(4);
  };
  const treeten::TreeFunction f = treeten::interpolate(space, model).function;
  fmt::print("{}\n{}", tree.newick(), treeten::to_dot(f));

  // The two terms have the variances 2/3 and 5/48, and only the first depends on the gain.
  const double share = treeten::sobol_indices(f, {"gain", "angle", "noise"}).closed;
  const double mean_when_on = treeten::mean(treeten::fix(f, {{"mode", 1}}));
  fmt::print("share of the first term {:.6f}, mean at mode 1 {:.6f}\n", share, mean_when_on);

  const treeten::TreeFunction train =
      treeten::convert(f, treeten::Tree::train(tree.names()), {.tolerance = 1e-10});
  fmt::print("{} parameters, or {} as a train\n", f.parameter_count(), train.parameter_count());

  const treeten::Matrix point{{1.5, 2.0, -0.3, 0.4, 1.0}};
  const double error = std::abs(share - 32.0 / 37) + std::abs(mean_when_on - 0.5) +
                       (train(point) - model(point)).norm();
  return error < 1e-8 ? 0 : 1;
} catch (const std::exception& error) {
  fmt::print(stderr, "{}\n", error.what());
  return 1;
}
