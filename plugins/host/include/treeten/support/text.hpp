#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

// For reading what users write.
namespace treeten {

/// UTF-8 with "\n" line ends, from UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252.
std::string decode_text(std::string_view bytes);

/// "did you mean 'x'?" if a choice is close to the word, and else the list of choices.
std::string suggest(std::string_view word, const std::vector<std::string>& choices);

/// A user's choice of tree as text for Tree::from_shape: if it names a file, that file's contents.
std::string newick_or_shape(const std::string& tree, const std::filesystem::path& folder = {});

}  // namespace treeten
