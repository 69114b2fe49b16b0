#include <algorithm>
#include <ostream>

#include <fmt/format.h>

#include "treeten/algebra.hpp"
#include "treeten/detail/model_bytes.hpp"
#include "treeten/graphviz.hpp"
#include "treeten/model_file.hpp"

#include "commands.hpp"

namespace treeten::toolbox {
namespace {

/// A side of a bond is shown by at most this many names.
constexpr Index names_per_bond = 4;

/// A file's names must not be able to steer the terminal.
std::string without_controls(std::string text) {
  std::ranges::replace_if(
      text, [](unsigned char letter) { return letter < ' ' || letter == 0x7f; }, '?');
  return text;
}

/// Rows of cells, with every column but the last padded to one width.
std::string in_columns(const std::vector<Names>& rows) {
  std::vector<std::size_t> widths(rows.front().size(), 0);
  for (const Names& row : rows) {
    for (std::size_t i = 0; i + 1 < row.size(); ++i)
      widths[i] = std::max(widths[i], row[i].size() + 2);
  }
  std::string text;
  for (const Names& row : rows) {
    for (std::size_t i = 0; i < row.size(); ++i)
      text += fmt::format("{:<{}}", without_controls(row[i]), widths[i]);
    text += '\n';
  }
  return text;
}

std::string variable_table(const FunctionSpace& space) {
  std::vector<Names> rows{{"variable", "node", "basis", "size", "domain"}};
  for (Index variable = 0; variable < space.variable_count(); ++variable) {
    const Basis& basis = space.basis(variable);
    rows.push_back({space.tree().names()[variable], fmt::to_string(space.tree().homes()[variable]),
                    basis.functions().description().family, fmt::to_string(basis.size()),
                    basis.labels().empty()
                        ? fmt::format("[{:.6g}, {:.6g}]", basis.domain().low, basis.domain().high)
                        : fmt::to_string(fmt::join(basis.labels(), " | "))});
  }
  return in_columns(rows);
}

/// The variables on the side of a bond that has fewer of them.
std::string smaller_side(const Tree& tree, const Arc& arc) {
  const std::vector<bool> behind = tree.variables_behind(arc);
  const bool side = 2 * std::ranges::count(behind, true) <= tree.variable_count();
  Names shown;
  Index count = 0;
  for (Index variable = 0; variable < tree.variable_count(); ++variable) {
    if (behind[variable] == side && ++count <= names_per_bond)
      shown.push_back(tree.names()[variable]);
  }
  if (count > names_per_bond) shown.push_back(fmt::format("and {} more", count - names_per_bond));
  return count == 0 ? "nothing" : fmt::to_string(fmt::join(shown, " "));
}

std::string site_table(const Tree& tree, const Shape& sizes) {
  std::vector<Names> rows{{"site", "node", "size"}};
  for (Index site = 0; site < tree.variable_count(); ++site)
    rows.push_back(
        {tree.names()[site], fmt::to_string(tree.homes()[site]), fmt::to_string(sizes[site])});
  return in_columns(rows);
}

std::string bond_table(const TreeNetwork& u, const std::vector<Vector>& spectra) {
  const std::vector<Index> ranks = u.ranks();
  std::vector<Names> rows{{"bond", "cuts off", "rank", "singular values / norm"}};
  for (const Arc& down : u.tree().graph().descent(u.tree().root())) {
    const Vector& values = spectra[down.edge];
    rows.push_back(
        {fmt::format("{}-{}", down.from, down.to), smaller_side(u.tree(), down.reversed()),
         fmt::to_string(ranks[down.edge]),
         fmt::format("{:.3g}", fmt::join(values.data(), values.data() + values.size(), " "))});
  }
  return in_columns(rows);
}

class InfoCommand final : public Command {
 public:
  std::vector<Parameter> parameters() override {
    return {{"MODEL", &model_, "A model file (.npz)", Parameter::Presence::required},
            {"--dot", &dot_, "Print the network for Graphviz"}};
  }

  void run(const CommandContext& context) override {
    const detail::AnyModel any = detail::load_any_model(model_);
    const auto* model = std::get_if<StoredModel>(&any);
    const auto* h = std::get_if<NetworkOperator>(&any);
    const TreeNetwork& u = model != nullptr ? model->function.network()
                           : h != nullptr   ? h->entries()
                                            : std::get<TreeNetwork>(any);
    if (dot_) {
      context.out << to_dot(u);
      return;
    }
    const std::string_view kind =
        model != nullptr ? to_string(model->kind) : (h != nullptr ? "operator" : "network");
    context.out << in_columns({{"kind", std::string(kind)},
                               {"tree", u.tree().newick()},
                               {"nodes", fmt::to_string(u.tree().node_count())},
                               {"largest rank", fmt::to_string(u.max_rank())},
                               {"parameters", fmt::to_string(u.parameter_count())}})
                << '\n'
                << (model != nullptr ? variable_table(model->function.space())
                                     : site_table(u.tree(), h != nullptr ? h->sizes() : u.sizes()));
    if (u.tree().node_count() == 1) return;
    context.out << '\n'
                << bond_table(u, model != nullptr ? singular_values(model->function)
                                                  : u.singular_values());
  }

 private:
  std::filesystem::path model_;
  bool dot_ = false;
};

}  // namespace

void add_info_command(Registry& registry) {
  registry.add_command<InfoCommand>("info",
                                    "Show a model's tree, bases, ranks and singular values");
}

}  // namespace treeten::toolbox
