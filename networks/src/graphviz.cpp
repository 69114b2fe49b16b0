#include "treeten/graphviz.hpp"

#include <fmt/core.h>

namespace treeten {
namespace {

/// Within quotes, dot still reads backslash sequences and HTML entities.
std::string dot_label(const std::string& name) {
  std::string text;
  for (const char letter : name) {
    if (letter == '"' || letter == '\\') text += '\\';
    if (letter == '&') {
      text += "&amp;";
    } else {
      text += static_cast<unsigned char>(letter) < ' ' ? ' ' : letter;
    }
  }
  return text;
}

/// Empty lists of sizes give edges with no labels.
std::string dot_text(const Tree& tree, const std::vector<Index>& ranks,
                     const std::vector<Index>& site_sizes) {
  const auto label = [](const std::vector<Index>& sizes, Index i) {
    return sizes.empty() ? "" : fmt::format(" [label=\"{}\"]", sizes[i]);
  };
  std::string text = "graph treeten {\n  node [shape=circle];\n";
  text += fmt::format("  n{0} [label=\"{0}\"];\n", tree.root());
  for (const Arc& down : tree.graph().descent(tree.root())) {
    text += fmt::format("  n{0} [label=\"{0}\"];\n  n{1} -- n{0}{2};\n", down.to, down.from,
                        label(ranks, down.edge));
  }
  text += "  node [shape=plaintext];\n  edge [style=dashed];\n";
  for (Index variable = 0; variable < tree.variable_count(); ++variable) {
    text += fmt::format("  v{0} [label=\"{1}\"];\n  n{2} -- v{0}{3};\n", variable,
                        dot_label(tree.names()[variable]), tree.homes()[variable],
                        label(site_sizes, variable));
  }
  return text + "}\n";
}

}  // namespace

std::string to_dot(const Tree& tree) { return dot_text(tree, {}, {}); }

std::string to_dot(const TreeNetwork& u) { return dot_text(u.tree(), u.ranks(), u.sizes()); }

std::string to_dot(const TreeFunction& f) { return to_dot(f.network()); }

}  // namespace treeten
