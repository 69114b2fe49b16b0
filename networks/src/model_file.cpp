#include "treeten/model_file.hpp"

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "treeten/detail/files.hpp"
#include "treeten/detail/memory.hpp"
#include "treeten/detail/model_bytes.hpp"
#include "treeten/detail/npy.hpp"
#include "treeten/error.hpp"

#include "basis_families.hpp"
#include "zip_archive.hpp"

namespace treeten {
namespace {

using Json = nlohmann::ordered_json;

constexpr const char* model_format = "treeten-model";
constexpr Index model_version = 1;
constexpr const char* manifest_member = "manifest.json";
constexpr std::size_t max_manifest_bytes = std::size_t{1} << 28;
constexpr int max_manifest_depth = 16;
constexpr std::size_t max_npy_header_bytes = std::size_t{1} << 16;

std::string core_member(Node node) { return fmt::format("node_{}.npy", node); }

Json manifest_of(const TreeFunction& f, ModelKind kind) {
  const Tree& tree = f.tree();
  Json variables = Json::array();
  for (Index i = 0; i < tree.variable_count(); ++i) {
    const BasisDescription basis = f.space().basis(i).functions().description();
    for (const auto& [name, numbers] : basis.parameters) {
      detail::require(
          detail::to_vector(numbers).allFinite(),
          "the parameter '{}' of the basis of '{}' is not finite, so it cannot be saved", name,
          tree.names()[i]);
    }
    variables.push_back({{"name", tree.names()[i]},
                         {"node", tree.homes()[i]},
                         {"basis", {{"family", basis.family}, {"parameters", basis.parameters}}}});
  }
  return {{"format", model_format},  {"version", model_version},
          {"kind", to_string(kind)}, {"nodes", tree.node_count()},
          {"root", tree.root()},     {"bonds", tree.graph().edges()},
          {"ranks", f.ranks()},      {"variables", std::move(variables)}};
}

Json parse_manifest(const std::string& text) {
  Json manifest = Json::parse(text, [](int depth, Json::parse_event_t, const Json&) {
    detail::require(depth <= max_manifest_depth, "its manifest is nested more than {} deep",
                    max_manifest_depth);
    return true;
  });
  detail::require(manifest.at("format") == model_format,
                  "its manifest is not that of a treeten model");
  const auto version = manifest.at("version").get<Index>();
  detail::require(
      version >= 1 && version <= model_version,
      "it has format version {}, and this treeten reads versions 1 to {}; upgrade treeten", version,
      model_version);
  return manifest;
}

/// A manifest with no kind is that of a function.
ModelKind kind_of(const Json& manifest) {
  const std::string kind = manifest.value("kind", "function");
  detail::require(kind == "function" || kind == "density",
                  "it holds a '{:.40}', which is neither a function nor a density", kind);
  return kind == "density" ? ModelKind::density : ModelKind::function;
}

Basis basis_of(const BasisDescription& description, const BasisLoaders& loaders) {
  const auto own = loaders.find(description.family);
  if (own != loaders.end()) return own->second(description);
  if (auto basis = detail::built_in_basis(description)) return *basis;
  throw InputError("the basis family '{}' is unknown; give load_model a loader for it",
                   description.family);
}

FunctionSpace space_of(const Json& manifest, const BasisLoaders& loaders) {
  Names names;
  std::vector<Node> homes;
  std::vector<Basis> bases;
  for (const Json& variable : manifest.at("variables")) {
    names.push_back(variable.at("name").get<std::string>());
    homes.push_back(variable.at("node").get<Node>());
    BasisDescription description;
    variable.at("basis").at("family").get_to(description.family);
    variable.at("basis").at("parameters").get_to(description.parameters);
    const bool repeats = !bases.empty() && bases.back().functions().description() == description;
    bases.push_back(repeats ? bases.back() : basis_of(description, loaders));
  }
  const auto nodes = manifest.at("nodes").get<Index>();
  detail::require(nodes <= Tree::max_nodes, "its {} nodes are past the limit of {}", nodes,
                  Tree::max_nodes);
  Graph graph(nodes, manifest.at("bonds").get<std::vector<Graph::Ends>>());
  return {
      Tree(std::move(graph), std::move(names), std::move(homes), manifest.at("root").get<Node>()),
      std::move(bases)};
}

StoredModel read_archive(const detail::ZipReader& archive, const BasisLoaders& loaders) {
  const Json manifest = parse_manifest(archive.read(manifest_member, max_manifest_bytes));
  FunctionSpace space = space_of(manifest, loaders);
  const auto ranks = manifest.at("ranks").get<std::vector<Index>>();
  detail::require(std::ssize(ranks) == space.tree().graph().edge_count(),
                  "its manifest has {} ranks for {} bonds", ranks.size(),
                  space.tree().graph().edge_count());
  std::vector<Array> cores;
  double bytes = 0;
  for (Node node = 0; node < space.tree().node_count(); ++node) {
    const Shape shape = space.core_shape(node, ranks);
    bytes += sizeof(double) * static_cast<double>(detail::entry_count(shape));
    detail::require_memory(bytes, "it", "load it on a larger machine");
    const Array& core = cores.emplace_back(detail::parse_npy(archive.read(
        core_member(node), detail::entry_count(shape) * sizeof(double) + max_npy_header_bytes)));
    detail::require(core.shape() == shape, "{} has the shape ({}), but the manifest implies ({})",
                    core_member(node), fmt::join(core.shape(), ", "), fmt::join(shape, ", "));
    detail::require(core.entries().allFinite(), "{} holds NaN or infinity", core_member(node));
  }
  return {{std::move(space), std::move(cores)}, kind_of(manifest)};
}

}  // namespace

std::string detail::model_bytes(const TreeFunction& f, ModelKind kind) {
  std::vector<std::pair<std::string, std::string>> members;
  try {
    members.emplace_back(manifest_member, manifest_of(f, kind).dump(1));
  } catch (const Json::type_error& error) {
    throw InputError("cannot save the model: names must be UTF-8 ({})", error.what());
  }
  for (Node node = 0; node < f.tree().node_count(); ++node) {
    if (!f.cores()[node].entries().allFinite()) {
      throw ComputationError("cannot save the model: the core at node {} holds NaN or infinity",
                             node);
    }
    members.emplace_back(core_member(node), to_npy(f.cores()[node]));
  }
  return to_zip(members);
}

StoredModel detail::parse_model(std::string_view bytes, const BasisLoaders& loaders) {
  try {
    return read_archive(ZipReader(bytes), loaders);
  } catch (const Json::exception& error) {
    throw InputError("its manifest is damaged: {}", error.what());
  }
}

void save(const TreeFunction& f, const std::filesystem::path& path, ModelKind kind) {
  detail::write_file_atomically(path, detail::model_bytes(f, kind));
}

TreeFunction load(const std::filesystem::path& path) { return load_model(path).function; }

StoredModel load_model(const std::filesystem::path& path, const BasisLoaders& loaders) {
  const std::string bytes = detail::read_file(path);
  try {
    return detail::parse_model(bytes, loaders);
  } catch (const InputError& error) {
    throw InputError("cannot load {}: {}", path.string(), error.what());
  }
}

}  // namespace treeten
