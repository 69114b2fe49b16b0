#include <algorithm>
#include <unordered_map>

#include "treeten/error.hpp"
#include "treeten/tree.hpp"

namespace treeten {
namespace {

constexpr std::string_view newick_blanks = " \t\r\n";
constexpr std::string_view newick_delimiters = " \t\r\n(),;:+'[]";

/// Reads with a list of open nodes in place of recursion, so nesting cannot exhaust the stack.
class NewickReader {
 public:
  struct Label {
    std::string name;
    Node node = 0;
    std::size_t place = 0;
  };

  explicit NewickReader(std::string_view text) : text_(text) {
    std::vector<Node> open;
    Node node = read_down(open);
    while (!open.empty()) {
      edges_.emplace_back(open.back(), node);
      if (accept(',')) {
        node = read_down(open);
        continue;
      }
      if (!accept(')')) fail(at_, "expected ',' or ')'");
      node = open.back();
      open.pop_back();
      read_labels(node);
    }
    accept(';');
    if (skip_blanks()) fail(at_, "expected the end of the tree");
  }

  const std::vector<Label>& labels() const { return labels_; }

  Tree tree(Names names) const {
    std::unordered_map<std::string_view, Index> index;
    for (Index i = 0; i < std::ssize(names); ++i) index.emplace(names[i], i);
    std::vector<Node> homes(names.size(), -1);
    for (const Label& label : labels_) {
      const auto found = index.find(label.name);
      if (found == index.end())
        fail(label.place, fmt::format("there is no variable '{}'", label.name));
      if (homes[found->second] >= 0) {
        fail(label.place, fmt::format("the variable '{}' appears twice", label.name));
      }
      homes[found->second] = label.node;
    }
    for (const std::string& name : names) {
      detail::require(homes[index.at(name)] >= 0, "the tree lacks the variable '{}'", name);
    }
    return {Graph(node_count_, edges_), std::move(names), std::move(homes)};
  }

 private:
  /// Opens nodes down to the first one that has no children, and returns that.
  Node read_down(std::vector<Node>& open) {
    while (true) {
      if (node_count_ == Tree::max_nodes) {
        fail(at_, fmt::format("the tree is past the limit of {} nodes", Tree::max_nodes));
      }
      const Node node = node_count_++;
      if (!accept('(')) {
        if (!read_labels(node)) fail(at_, "expected a variable or '('");
        return node;
      }
      if (accept(')')) {
        read_labels(node);
        return node;
      }
      open.push_back(node);
    }
  }

  bool read_labels(Node node) {
    const bool named = read_name(node);
    while (named && accept('+')) {
      if (!read_name(node)) fail(at_, "expected a variable after '+'");
    }
    // Other programs write branch lengths, which mean nothing here.
    if (accept(':') && skip_blanks()) {
      at_ = std::min(text_.find_first_not_of("0123456789.eE+-", at_), text_.size());
    }
    return named;
  }

  bool read_name(Node node) {
    skip_blanks();
    Label label{.node = node, .place = at_};
    if (accept('\'')) {
      while (true) {
        const std::size_t quote = text_.find('\'', at_);
        if (quote == std::string_view::npos) fail(label.place, "this quote is never closed");
        label.name += text_.substr(at_, quote - at_);
        at_ = quote + 1;
        if (!text_.substr(at_).starts_with('\'')) break;
        label.name += text_[at_++];
      }
    } else {
      at_ = std::min(text_.find_first_of(newick_delimiters, at_), text_.size());
      label.name = text_.substr(label.place, at_ - label.place);
    }
    if (label.name.empty()) return false;
    labels_.push_back(std::move(label));
    return true;
  }

  /// Passes blanks and [comments], and says whether any text is left.
  bool skip_blanks() {
    while (true) {
      at_ = std::min(text_.find_first_not_of(newick_blanks, at_), text_.size());
      if (!text_.substr(at_).starts_with('[')) return at_ < text_.size();
      const std::size_t close = text_.find(']', at_);
      if (close == std::string_view::npos) fail(at_, "this comment is never closed");
      at_ = close + 1;
    }
  }

  bool accept(char symbol) {
    if (!skip_blanks() || text_[at_] != symbol) return false;
    ++at_;
    return true;
  }

  [[noreturn]] void fail(std::size_t place, std::string_view problem) const {
    constexpr std::size_t context = 12;
    const std::size_t begin = place > context ? place - context : 0;
    throw InputError("Newick tree, character {} (near \"{}\"): {}", place + 1,
                     text_.substr(begin, 2 * context), problem);
  }

  std::string_view text_;
  std::size_t at_ = 0;
  Index node_count_ = 0;
  std::vector<Graph::Ends> edges_;
  std::vector<Label> labels_;
};

std::string newick_name(const std::string& name) {
  if (name.find_first_of(newick_delimiters) == std::string::npos) return name;
  std::string quoted = "'";
  for (const char letter : name) quoted.append(letter == '\'' ? 2 : 1, letter);
  return quoted + "'";
}

}  // namespace

Tree Tree::parse(std::string_view newick) {
  const NewickReader reader(newick);
  Names appearing;
  for (const auto& label : reader.labels()) appearing.push_back(label.name);
  Names numbered = numbered_names(std::ssize(appearing));
  const auto sorted = [](Names names) {
    std::ranges::sort(names);
    return names;
  };
  const bool by_number = sorted(appearing) == sorted(numbered);
  return reader.tree(std::move(by_number ? numbered : appearing));
}

Tree Tree::parse(std::string_view newick, Names names) {
  return NewickReader(newick).tree(std::move(names));
}

std::string Tree::newick() const {
  std::string text;
  std::vector<bool> has_children(node_count(), false);
  const auto close = [&](Node node) {
    if (has_children[node]) text += ')';
    if (!has_children[node] && variables_at(node).empty()) text += "()";
    for (const Index resident : variables_at(node)) {
      if (resident != variables_at(node).front()) text += '+';
      text += newick_name(data_->names[resident]);
    }
  };
  std::vector<bool> crossed(data_->graph.edge_count(), false);
  for (const Arc& arc : data_->graph.tour(root_)) {
    if (crossed[arc.edge]) {
      close(arc.from);
      continue;
    }
    text += has_children[arc.from] ? ',' : '(';
    has_children[arc.from] = true;
    crossed[arc.edge] = true;
  }
  close(root_);
  return text;
}

}  // namespace treeten
