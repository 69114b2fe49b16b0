#include "model_archive.hpp"

#include <fmt/format.h>

#include "treeten/support/memory.hpp"
#include "treeten/support/npy.hpp"

namespace treeten::detail {
namespace {

constexpr const char* model_format = "treeten-model";
constexpr Index newest_model_version = 3;
constexpr const char* manifest_member = "manifest.json";
constexpr std::size_t max_manifest_bytes = std::size_t{1} << 28;
constexpr int max_manifest_depth = 16;
constexpr std::size_t max_npy_header_bytes = std::size_t{1} << 16;

std::string core_member(Node node) { return fmt::format("node_{}.npy", node); }

bool is_finite(const Tensor& tensor) {
  const auto& imaginary = tensor.imaginary();
  return tensor.real().entries().allFinite() && (!imaginary || imaginary->entries().allFinite());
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
  const Manifest manifest{{"format", model_format},
                          {"version", newest_model_version},
                          {"kind", kind},
                          {"nodes", tree.node_count()},
                          {"root", tree.root()},
                          {"bonds", tree.graph().edges()},
                          {"ranks", network.ranks()},
                          {"variables", std::move(variables)}};
  std::vector<std::pair<std::string, std::string>> members;
  try {
    members.emplace_back(manifest_member, manifest.dump(1));
  } catch (const Manifest::type_error& error) {
    throw InputError("cannot save the model: names must be UTF-8 ({})", error.what());
  }
  for (Node node = 0; node < tree.node_count(); ++node) {
    const Tensor core = network.tensor(node);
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
  return {own, std::move(sites), cores};
}

}  // namespace treeten::detail
