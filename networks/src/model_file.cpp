#include "treeten/model_file.hpp"

#include "treeten/detail/model_bytes.hpp"
#include "treeten/network_file.hpp"

#include "basis_families.hpp"
#include "model_archive.hpp"

namespace treeten {
namespace {

using detail::Manifest;
using detail::ModelArchive;

std::vector<double> as_list(const Vector& numbers) { return {numbers.begin(), numbers.end()}; }

std::optional<Quadrature> observed_in(const Manifest& variable) {
  if (!variable.contains("observed")) return std::nullopt;
  const auto list = [&](const char* key) {
    return detail::to_vector(variable.at("observed").at(key).get<std::vector<double>>());
  };
  return Quadrature{list("nodes"), list("weights")};
}

Basis basis_of(const BasisDescription& description, const BasisLoaders& loaders) {
  const auto own = loaders.find(description.family);
  if (own != loaders.end()) return own->second(description);
  if (auto basis = detail::built_in_basis(description)) return *basis;
  throw InputError("the basis family '{}' is unknown; give load_model a loader for it",
                   description.family);
}

StoredModel model_in(const ModelArchive& archive, const BasisLoaders& loaders) {
  const std::string kind = archive.kind();
  detail::require(kind == "function" || kind == "density",
                  "it holds a '{:.40}', which is neither a function nor a density", kind);
  std::vector<Basis> bases;
  Shape sizes;
  for (const Manifest& variable : archive.variables()) {
    BasisDescription description;
    variable.at("basis").at("family").get_to(description.family);
    variable.at("basis").at("parameters").get_to(description.parameters);
    const bool repeats = !bases.empty() && bases.back().functions().description() == description;
    const std::optional<Quadrature> observed = observed_in(variable);
    bases.push_back((repeats ? bases.back() : basis_of(description, loaders))
                        .with_labels(variable.value("labels", Names()))
                        .with_observed(observed ? &*observed : nullptr));
    sizes.push_back(bases.back().size());
  }
  return {TreeFunction::from_network(archive.network(sizes), std::move(bases)),
          kind == "density" ? ModelKind::density : ModelKind::function};
}

TreeNetwork plain_network_in(const ModelArchive& archive, std::string_view kind) {
  detail::require(archive.kind() == kind, "it is of the kind '{:.40}', not '{}'", archive.kind(),
                  kind);
  Shape sizes;
  for (const Manifest& variable : archive.variables())
    sizes.push_back(variable.at("size").get<Index>());
  return archive.network(sizes);
}

NetworkOperator operator_in(const ModelArchive& archive) {
  const NetworkOperator h(plain_network_in(archive, "operator"));
  SiteKinds kinds = h.kinds();
  for (Index i = 0; const Manifest& variable : archive.variables()) {
    SiteKind& kind = kinds[i++];
    for (const auto& [name, values] :
         variable.value("charges", std::map<std::string, std::vector<double>>()))
      kind = kind.with_charge(name, values);
    for (const auto& [name, values] :
         variable.value("parities", std::map<std::string, std::vector<int>>()))
      kind = kind.with_parity(name, values);
  }
  return h.with_kinds(std::move(kinds));
}

detail::AnyModel any_model_in(const ModelArchive& archive) {
  if (archive.kind() == "network") return plain_network_in(archive, "network");
  if (archive.kind() == "operator") return operator_in(archive);
  return model_in(archive, {});
}

}  // namespace

std::string detail::model_bytes(const TreeFunction& f, ModelKind kind) {
  return archive_bytes(f.network(), to_string(kind), [&](Index i, Manifest& variable) {
    const BasisDescription basis = f.space().basis(i).functions().description();
    for (const auto& [name, numbers] : basis.parameters) {
      require(to_vector(numbers).allFinite(),
              "the parameter '{}' of the basis of '{}' is not finite, so it cannot be saved", name,
              f.tree().names()[i]);
    }
    variable["basis"] = {{"family", basis.family}, {"parameters", basis.parameters}};
    if (const Names& labels = f.space().basis(i).labels(); !labels.empty())
      variable["labels"] = labels;
    if (const Quadrature* rule = f.space().basis(i).observed())
      variable["observed"] = {{"nodes", as_list(rule->nodes)}, {"weights", as_list(rule->weights)}};
  });
}

std::string detail::model_bytes(const TreeNetwork& u) {
  return archive_bytes(
      u, "network", [&](Index i, Manifest& variable) { variable["size"] = u.sites()[i].size(); });
}

std::string detail::model_bytes(const NetworkOperator& h) {
  return archive_bytes(h.entries().without_charges(), "operator", [&](Index i, Manifest& variable) {
    const SiteKind& kind = h.kinds()[i];
    variable["size"] = kind.size() * kind.size();
    if (!kind.charges().empty()) variable["charges"] = kind.charges();
    if (!kind.parities().empty()) variable["parities"] = kind.parities();
  });
}

StoredModel detail::parse_model(std::string_view bytes, const BasisLoaders& loaders) {
  return read_archive(bytes,
                      [&](const ModelArchive& archive) { return model_in(archive, loaders); });
}

detail::AnyModel detail::parse_any_model(std::string_view bytes) {
  return read_archive(bytes, any_model_in);
}

detail::AnyModel detail::load_any_model(const std::filesystem::path& path) {
  return load_archive(path, any_model_in);
}

void save(const TreeFunction& f, const std::filesystem::path& path, ModelKind kind) {
  write_file_atomically(path, detail::model_bytes(f, kind));
}

void save(const TreeNetwork& u, const std::filesystem::path& path) {
  write_file_atomically(path, detail::model_bytes(u));
}

void save(const NetworkOperator& h, const std::filesystem::path& path) {
  write_file_atomically(path, detail::model_bytes(h));
}

TreeFunction load(const std::filesystem::path& path) { return load_model(path).function; }

StoredModel load_model(const std::filesystem::path& path, const BasisLoaders& loaders) {
  return detail::load_archive(
      path, [&](const ModelArchive& archive) { return model_in(archive, loaders); });
}

TreeNetwork load_network(const std::filesystem::path& path) {
  return detail::load_archive(
      path, [](const ModelArchive& archive) { return plain_network_in(archive, "network"); });
}

NetworkOperator load_operator(const std::filesystem::path& path) {
  return detail::load_archive(path, operator_in);
}

}  // namespace treeten
