#include "model_archive.hpp"

#include <fmt/format.h>

#include "treeten/support/memory.hpp"
#include "treeten/support/npy.hpp"

#include "charges/bond_charges.hpp"

namespace treeten::detail {
namespace {

constexpr const char* model_format = "treeten-model";
constexpr Index newest_model_version = 3;
constexpr const char* manifest_member = "manifest.json";
constexpr std::size_t max_manifest_bytes = std::size_t{1} << 28;
constexpr int max_manifest_depth = 16;
constexpr double max_stored_charge = 5e8;
constexpr std::size_t max_npy_header_bytes = std::size_t{1} << 16;

std::string core_member(Node node) { return fmt::format("node_{}.npy", node); }

bool is_finite(const Tensor& tensor) {
  const auto& imaginary = tensor.imaginary();
  return tensor.real().entries().allFinite() && (!imaginary || imaginary->entries().allFinite());
}

/// Its parities, and then its numbers up to the last that is not zero.
Manifest listed(const Charge& charge) {
  Manifest list = Manifest::array({charge.parities});
  for (const std::int32_t number : charge.numbers) list.push_back(number);
  while (list.size() > 1 && list.back() == 0) list.erase(list.size() - 1);
  return list;
}

Manifest listed(const Charges& charges) {
  Manifest list = Manifest::array();
  for (const Charge& charge : charges) list.push_back(listed(charge));
  return list;
}

Charge charge_in(const Manifest& list) {
  require(list.is_array() && std::ssize(list) <= 1 + Charge::max_numbers,
          "a charge in its manifest is damaged");
  Charge charge{{}, list.at(0).get<std::uint64_t>()};
  for (std::size_t i = 1; i < list.size(); ++i) {
    require(std::abs(list[i].get<double>()) <= max_stored_charge,
            "a charge in its manifest is too large");
    list[i].get_to(charge.numbers[i - 1]);
  }
  return charge;
}

Charges charges_in(const Manifest& list, Index size) {
  require(std::ssize(list) == size, "its manifest has {} charges for a leg of size {}", list.size(),
          size);
  Charges charges;
  for (const Manifest& each : list) charges.push_back(charge_in(each));
  return charges;
}

TreeNetwork with_stored_charges(const TreeNetwork& u, const Manifest& stored) {
  Legs sites;
  for (const Leg& site : u.sites())
    sites.push_back(Leg::with_charges(charges_in(stored.at("sites").at(sites.size()), site.size()),
                                      site.name()));
  BondCharges charges{{}, charge_in(stored.at("total"))};
  for (const Leg& bond : u.bonds())
    charges.bonds.push_back(charges_in(stored.at("bonds").at(charges.bonds.size()), bond.size()));
  TreeNetwork result = in_blocks(u, sites, charges);
  for (Node node = 0; node < u.tree().node_count(); ++node) {
    require(result.tensor(node).complex_entries() == u.tensor(node).complex_entries(),
            "{} has entries that its charges forbid", core_member(node));
  }
  return result;
}

}  // namespace

std::string archive_bytes(const TreeNetwork& network, std::string_view kind,
                          const std::function<void(Index, Manifest&)>& describe) {
  const Tree& tree = network.tree();
  Manifest variables = Manifest::array();
  for (Index i = 0; i < tree.variable_count(); ++i) {
    variables.push_back({{"name", tree.names()[i]}, {"node", tree.homes()[i]}});
    describe(i, variables.back());
  }
  Manifest manifest{{"format", model_format},
                    {"version", newest_model_version},
                    {"kind", kind},
                    {"nodes", tree.node_count()},
                    {"root", tree.root()},
                    {"bonds", tree.graph().edges()},
                    {"ranks", network.ranks()},
                    {"variables", std::move(variables)}};
  if (const auto charges = bond_charges(network, tree.root())) {
    Manifest& stored = manifest["charges"] = {{"total", listed(charges->total)},
                                              {"sites", Manifest::array()},
                                              {"bonds", Manifest::array()}};
    for (const Leg& site : network.sites())
      stored["sites"].push_back(listed(site.sectors()->by_position()));
    for (const Charges& bond : charges->bonds) stored["bonds"].push_back(listed(bond));
  }
  if (const auto& order = network.fermions())
    manifest["fermions"] = {{"odd", order->odd}, {"order", order->sites}};
  std::vector<std::pair<std::string, std::string>> members;
  try {
    members.emplace_back(manifest_member, manifest.dump(1));
  } catch (const Manifest::type_error& error) {
    throw InputError("cannot save the model: names must be UTF-8 ({})", error.what());
  }
  for (Node node = 0; node < tree.node_count(); ++node) {
    const Tensor core = network.tensor(node).dense();
    if (!is_finite(core)) {
      throw ComputationError("cannot save the model: the core at node {} holds NaN or infinity",
                             node);
    }
    members.emplace_back(core_member(node), to_npy(core));
  }
  return to_zip(members);
}

ModelArchive::ModelArchive(std::string_view bytes) : zip_(bytes) {
  manifest_ =
      Manifest::parse(zip_.read(manifest_member, max_manifest_bytes),
                      [](int depth, Manifest::parse_event_t, const Manifest&) {
                        require(depth <= max_manifest_depth,
                                "its manifest is nested more than {} deep", max_manifest_depth);
                        return true;
                      });
  require(manifest_.at("format") == model_format, "its manifest is not that of a treeten model");
  const auto version = manifest_.at("version").get<Index>();
  require(version >= 1 && version <= newest_model_version,
          "it has format version {}, and this treeten reads versions 1 to {}; upgrade treeten",
          version, newest_model_version);
}

Tree ModelArchive::tree() const {
  Names names;
  std::vector<Node> homes;
  for (const Manifest& variable : variables()) {
    names.push_back(variable.at("name").get<std::string>());
    homes.push_back(variable.at("node").get<Node>());
  }
  const auto nodes = manifest_.at("nodes").get<Index>();
  require(nodes <= Tree::max_nodes, "its {} nodes are past the limit of {}", nodes,
          Tree::max_nodes);
  Graph graph(nodes, manifest_.at("bonds").get<std::vector<Graph::Ends>>());
  return {std::move(graph), std::move(names), std::move(homes), manifest_.at("root").get<Node>()};
}

TreeNetwork ModelArchive::network(const Shape& sizes) const {
  const Tree own = tree();
  const auto ranks = manifest_.at("ranks").get<std::vector<Index>>();
  require(std::ssize(ranks) == own.graph().edge_count(), "its manifest has {} ranks for {} bonds",
          ranks.size(), own.graph().edge_count());
  const Legs bonds(ranks.begin(), ranks.end());
  Legs sites;
  for (const Index size : sizes) sites.emplace_back(size, own.names()[sites.size()]);
  std::vector<Tensor> cores;
  double bytes = 0;
  for (Node node = 0; node < own.node_count(); ++node) {
    const Legs legs = legs_at(own, node, sites, bonds);
    const Shape shape = sizes_of(legs);
    bytes += 2 * sizeof(double) * static_cast<double>(entry_count(shape));
    require_memory(bytes, "it", "load it on a larger machine");
    const Tensor core = parse_npy_tensor(
        zip_.read(core_member(node), entry_count(shape) * sizeof(Complex) + max_npy_header_bytes));
    require(core.real().shape() == shape, "{} has the shape ({}), but the manifest implies ({})",
            core_member(node), fmt::join(core.real().shape(), ", "), fmt::join(shape, ", "));
    require(is_finite(core), "{} holds NaN or infinity", core_member(node));
    cores.push_back(core.reshaped(legs));
  }
  TreeNetwork u(own, std::move(sites), cores);
  if (manifest_.contains("charges")) u = with_stored_charges(u, manifest_.at("charges"));
  if (!manifest_.contains("fermions")) return u;
  FermionOrder order;
  manifest_.at("fermions").at("odd").get_to(order.odd);
  manifest_.at("fermions").at("order").get_to(order.sites);
  return std::move(u).stored_in(std::move(order));
}

}  // namespace treeten::detail
