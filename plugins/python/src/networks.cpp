#include "treeten/extrema.hpp"
#include "treeten/gates.hpp"
#include "treeten/measurements.hpp"
#include "treeten/train_cores.hpp"
#include "treeten/tree_learning.hpp"

#include "arrays.hpp"
#include "long_calls.hpp"
#include "network_solvers.hpp"
#include "sites.hpp"

namespace treeten::python {
namespace {

using Plain = const TreeNetwork&;

std::pair<double, nb::typed<nb::tuple, int, nb::ellipsis>> entry_pair(const ExtremeEntry& entry) {
  return {entry.value, nb::tuple(nb::cast(entry.position))};
}

std::vector<Tensor> tensors_in(const std::vector<ArrayLike>& arrays) {
  std::vector<Tensor> tensors;
  for (const ArrayLike& array : arrays) tensors.push_back(array.tensor("a tensor"));
  return tensors;
}

Names names_for(const std::vector<ArrayLike>& cores, const std::optional<Names>& names) {
  return names ? *names : numbered_names(std::ssize(cores));
}

TreeNetwork network_of_arrays(const Tree& tree, const std::vector<ArrayLike>& arrays) {
  const std::vector<Tensor> tensors = tensors_in(arrays);
  // No node at the end of a train has three axes, so these can only be its cores.
  if (!tensors.empty() && tensors.front().legs().size() == 3 &&
      tree.is_numbered_like(Tree::train(tree.names())))
    return network_from_cores(tree.names(), tensors);
  std::vector<Array> real_parts;
  for (const Tensor& tensor : tensors) real_parts.push_back(tensor.real());
  TreeNetwork u(tree, std::move(real_parts));
  for (Node node = 0; node < tree.node_count(); ++node)
    u.replace(node, tensors[node].reshaped(u.legs(node)));
  return u;
}

void bind_network_making(nb::class_<TreeNetwork>& type) {
  type.def(
          "__init__",
          [](TreeNetwork* u, const Tree& tree, const std::vector<ArrayLike>& tensors) {
            new (u) TreeNetwork(network_of_arrays(tree, tensors));
          },
          "tree"_a, "tensors"_a,
          "A tensor has an axis per variable at its node, ascending, then one per bond, in the "
          "order of\n`tree.bonds`. For the cores of an MPS, see `from_cores`.")
      .def_static(
          "from_cores",
          [](const std::vector<ArrayLike>& cores, const std::optional<Names>& names) {
            return network_from_cores(names_for(cores, names), tensors_in(cores));
          },
          "cores"_a, "names"_a = nb::none(),
          "A train from arrays with the axes (left, site, right).")
      .def_static(
          "from_dense",
          [](const Tree& tree, const ArrayLike& array, double tolerance, Rank rank) {
            const Tensor dense = array.tensor("array");
            return without_gil(
                [&] { return TreeNetwork::from_dense(tree, dense, truncation(tolerance, rank)); });
          },
          "tree"_a, "array"_a, "tolerance"_a = TruncationOptions().tolerance, "rank"_a = nb::none(),
          "The hierarchical SVD of an array with an axis per variable.")
      .def_static(
          "product",
          [](const Tree& tree, const nb::iterable& vectors) {
            std::vector<ComplexVector> factors;
            for (const nb::handle vector : vectors) {
              const Tensor factor = ArrayLike{nb::borrow(vector)}.tensor("a vector");
              detail::require(factor.legs().size() == 1, "vector {} has {} axes; it must have one",
                              factors.size(), factor.legs().size());
              factors.push_back(factor.complex_entries());
            }
            return TreeNetwork::product(tree, factors);
          },
          "tree"_a, "vectors"_a, "The outer product of one vector per variable.")
      .def_static(
          "random",
          [](const Tree& tree, const SiteChoices& sizes, Index rank, std::uint64_t seed) {
            RandomStream random(seed);
            return TreeNetwork::random(tree, kind_sizes(kinds_on(tree, sizes)), rank, random);
          },
          "tree"_a, "sizes"_a, "rank"_a, "seed"_a = default_seed, "Real, and of norm one.");
}

void bind_network_reading(nb::class_<TreeNetwork>& type) {
  const nb::call_guard<Unlocked> unlocked;
  type.def_prop_ro("tree", &TreeNetwork::tree, "The tree.")
      .def_prop_ro("sizes", &TreeNetwork::sizes, "The size of each site.")
      .def_prop_ro("ranks", &TreeNetwork::ranks, "The size of each bond.")
      .def_prop_ro("max_rank", &TreeNetwork::max_rank, "The size of the largest bond.")
      .def_prop_ro("parameter_count", &TreeNetwork::parameter_count,
                   "The entries that all tensors store.")
      .def_prop_ro(
          "tensors", [](Plain u) { return to_numpy(u.reordered({}).tensors()); },
          nb::rv_policy::move, "A dense copy of each node's array.")
      .def(
          "cores", [](Plain u) { return to_numpy(cores_of(u)); },
          "Those of a train, with the axes (left, site, right).")
      .def(
          "entries",
          [](Plain u, const ArrayLike& positions) {
            const Matrix rows = positions.plain_points("positions", u.tree().variable_count());
            detail::require(
                (rows.array() == rows.array().round() && rows.array().abs() < 1e18).all(),
                "positions must be whole numbers");
            return to_numpy(without_gil([&] { return u.entries_at(rows.cast<Index>()); }),
                            u.is_complex());
          },
          "positions"_a, "The entries at the rows of an (N, d) array of indices.")
      .def("sample", &sample, "n"_a, "seed"_a = default_seed, unlocked,
           "n rows of indices, drawn with the probabilities of the squared entries.")
      .def(
          "dense", [](Plain u) { return to_numpy(without_gil([&] { return u.dense(); })); },
          "All tensors contracted. The size is exponential in the number of variables.")
      .def(
          "at",
          [](Plain u, const std::vector<Index>& position) {
            return number_of(u.at(position), u.is_complex());
          },
          "position"_a, "One entry.")
      .def("norm", &TreeNetwork::norm, unlocked, "The root of the sum of the squared entries.")
      .def("log_norm", &TreeNetwork::log_norm, unlocked,
           "Finite even where the norm is past a float's range.")
      .def(
          "inner",
          [](Plain u, Plain v) { return number_of(u.inner(v), u.is_complex() || v.is_complex()); },
          "other"_a, unlocked, "The inner product, with this network conjugated.")
      .def("singular_values", &TreeNetwork::singular_values, unlocked,
           "Per bond, those across it, divided by the norm.")
      .def("entropies", &entropies, unlocked, "Per bond, the von Neumann entropy across it.")
      .def(
          "reduced_density",
          [](Plain u, const Names& sites) {
            const ComplexMatrix density = without_gil([&] { return reduced_density(u, sites); });
            return to_numpy(Tensor::from_entries({Leg(density.rows()), Leg(density.cols())},
                                                 density.transpose().reshaped()));
          },
          "sites"_a, "The density matrix of these variables, row-major in their order.")
      .def(
          "minimum",
          [](Plain u, Index width) {
            return entry_pair(without_gil([&] { return minimum(u, {width}); }));
          },
          "width"_a = ExtremumOptions().width,
          "The least entry that a search along `width` partial positions finds, and its index.")
      .def(
          "maximum",
          [](Plain u, Index width) {
            return entry_pair(without_gil([&] { return maximum(u, {width}); }));
          },
          "width"_a = ExtremumOptions().width, "Like `minimum`.")
      .def("__repr__", [](Plain u) {
        return fmt::format("<TreeNetwork of {} sites, rank {}, {} parameters>", u.sites().size(),
                           u.max_rank(), u.parameter_count());
      });
}

void bind_network_changing(nb::class_<TreeNetwork>& type) {
  type.def(
          "apply",
          [](Plain u, const nb::handle& gate, const nb::handle& sites,
             const std::optional<SiteChoices>& kinds, double tolerance, Rank rank) {
            const SiteFactor factor = factor_of(sites, gate, "the gate");
            return without_gil([&] {
              return apply_gate(u, kinds ? kinds_on(u.tree(), *kinds) : plain_kinds(u.sizes()),
                                factor, truncation(tolerance, rank));
            });
          },
          "gate"_a, "sites"_a, "kinds"_a = nb::none(), nb::kw_only(),
          "tolerance"_a = TruncationOptions().tolerance, "rank"_a = nb::none(),
          "The state after a matrix on these sites, the first being the slowest index.\n\n"
          "With `kinds` of site, the gate may be an operator's name, and fermions get their signs.")
      .def("__mul__", &entrywise_to_rounding, nb::is_operator(),
           "Entry by entry, truncated to rounding.")
      .def_prop_ro("is_block_sparse", &TreeNetwork::is_block_sparse,
                   "Whether it stores only what its charges allow.")
      .def(
          "in_sector",
          [](Plain u, const SiteChoices& kinds, const Sector& sector) {
            const auto [sites, total] = charges_of(u.tree(), kinds_on(u.tree(), kinds), sector);
            auto charged = u.with_charges(sites);
            detail::require(charged && charged->total_charge() == total,
                            "the network does not lie in the sector {}", to_string(sector));
            return *std::move(charged);
          },
          "kinds"_a, "sector"_a, nb::call_guard<Unlocked>(),
          "The same, block-sparse. It must lie in the sector.")
      .def("tensor", &TreeNetwork::tensor, "node"_a,
           "The `Tensor` that a node stores. It shares a leg with each neighbour's.")
      .def(
          "leg",
          [](Plain u, const std::string& name) { return u.sites()[u.tree().variable(name)]; },
          "name"_a, "The `Leg` of a variable.")
      .def_prop_ro("centre", &TreeNetwork::centre,
                   "The node towards which all tensors are orthonormal, if known.")
      .def(
          "move_centre",
          [](TreeNetwork u, Node node) {
            u.move_centre(node);
            return u;
          },
          "node"_a, nb::call_guard<Unlocked>(), "The same network with this centre.")
      .def(
          "replace",
          [](TreeNetwork u, const std::map<Node, Tensor>& tensors, std::optional<Node> centre) {
            centre ? u.replace(tensors, *centre) : u.replace(tensors);
            return u;
          },
          "tensors"_a, "centre"_a = nb::none(),
          "The network with other tensors at some nodes, and then with this centre.\n\n"
          "The leg that two new neighbours share is their bond. All other legs must stay.");
}

TreeNetwork truncated(TreeNetwork u, const TruncationOptions& options) {
  u.truncate(options);
  return u;
}
NetworkOperator truncated(const NetworkOperator& h, const TruncationOptions& options) {
  return h.truncated(options);
}

/// What networks and operators have in common.
template <typename Model>
void bind_linear_space(nb::class_<Model>& type) {
  using Self = const Model&;
  const auto scaled = [](Self a, Complex factor) { return factor * a; };
  const auto tolerance = "tolerance"_a = TruncationOptions().tolerance;
  // NumPy's scalars must leave their products to this class.
  type.attr("__array_ufunc__") = nb::none();
  type.def(
          "__add__", [](Self a, Self b) { return a + b; }, nb::is_operator())
      .def(
          "__sub__", [](Self a, Self b) { return a - b; }, nb::is_operator())
      .def("__neg__", [](Self a) { return -1.0 * a; })
      .def("__mul__", scaled, nb::is_operator())
      .def("__rmul__", scaled, nb::is_operator())
      .def(
          "__truediv__", [](Self a, Complex divisor) { return 1.0 / divisor * a; },
          nb::is_operator())
      .def(
          "truncate",
          [](Self a, double error, Rank rank) {
            return without_gil([&] { return truncated(a, truncation(error, rank)); });
          },
          tolerance, "rank"_a = nb::none(),
          "Lowers the ranks, within a relative error unless `rank` prevails.")
      .def(
          "convert",
          [](Self a, const TreeChoice& tree, double error, Rank rank) {
            const Tree other = tree_over(tree, a.tree().names());
            return without_gil([&] { return a.converted(other, truncation(error, rank)); });
          },
          "tree"_a, tolerance, "rank"_a = nb::none(),
          "The same on another tree, truncated likewise.");
  bind_storage(type);
}

}  // namespace

void bind_networks(nb::module_& module) {
  nb::class_<TreeNetwork> type(
      module, "TreeNetwork",
      "A real or complex tensor with an axis per variable, held as an array per node of a tree.\n\n"
      "It is immutable. Sums need one tree, and raise the ranks; see `truncate`.");
  bind_network_making(type);
  bind_network_reading(type);
  bind_linear_space(type);
  bind_network_changing(type);
  type.def(
      "on_better_tree",
      [](Plain u, double tolerance, const ProgressChoice& progress) {
        return with_progress(progress, [&](const ProgressCallback& report) {
          return on_better_tree(u, tolerance, report);
        });
      },
      "tolerance"_a = 1e-10, "progress"_a = true,
      "The same, to this relative error, on the tree with the fewest parameters that a search "
      "finds.");
  bind_summarised<TreeNetwork>(module, "NetworkResult", "A network, with how a solver found it.");

  using Operator = const NetworkOperator&;
  nb::class_<NetworkOperator> operators(
      module, "NetworkOperator",
      "A matrix that acts on tree networks (an MPO or TTNO); `operator` builds one.\n\n"
      "Sums and products of operators are exact. `truncate` and `convert` keep every term that "
      "matters to some state.");
  bind_linear_space(operators);
  operators.def_prop_ro("tree", &NetworkOperator::tree, "The tree.")
      .def_prop_ro("sizes", &NetworkOperator::sizes, "The size of each site.")
      .def_prop_ro("ranks", &NetworkOperator::ranks, "The size of each bond.")
      .def("dense", &NetworkOperator::dense,
           "The matrix. Its size is exponential in the number of sites.")
      .def_static(
          "from_cores",
          [](const std::vector<ArrayLike>& cores, const std::optional<Names>& names) {
            return operator_from_cores(names_for(cores, names), tensors_in(cores));
          },
          "cores"_a, "names"_a = nb::none(),
          "An MPO from arrays with the axes (left, row, column, right).")
      .def(
          "cores", [](Operator h) { return to_numpy(cores_of(h)); },
          "Those of a train, with the axes (left, row, column, right).")
      .def("adjoint", &NetworkOperator::adjoint, "The conjugate transpose.")
      .def(
          "expectation",
          [](Operator h, Plain u) {
            return number_of(without_gil([&] { return expectation(h, u); }),
                             u.is_complex() || h.is_complex());
          },
          "state"_a, "u.inner(h @ u) / u.inner(u), without forming h @ u.")
      .def(
          "__matmul__", [](Operator a, Operator b) { return without_gil([&] { return a * b; }); },
          nb::is_operator())
      .def("__matmul__", &product_to_rounding, nb::is_operator(),
           "Truncated to rounding; see `multiply`.")
      .def("__repr__", [](Operator h) {
        return fmt::format("<NetworkOperator on {} sites, rank {}>", h.sizes().size(),
                           h.max_rank());
      });
}

}  // namespace treeten::python
