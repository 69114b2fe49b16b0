#include "treeten/detail/user_files.hpp"

#include <cerrno>
#include <cstdlib>
#include <system_error>

#include <unistd.h>

#include "treeten/detail/text.hpp"
#include "treeten/error.hpp"
#include "treeten/support/files.hpp"
#include "treeten/support/parallel.hpp"

namespace treeten {

std::string newick_or_shape(const std::string& tree, const std::filesystem::path& folder) {
  const bool named_shape =
      tree == "binary" || tree == "train" || tree == "tucker" || tree == "learn";
  std::error_code no_such_file;
  if (named_shape || !std::filesystem::is_regular_file(folder / tree, no_such_file)) return tree;
  return std::string(detail::trimmed(decode_text(read_file(folder / tree))));
}

void detail::require_writable(const std::filesystem::path& output,
                              const std::filesystem::path& input) {
  if (!is_leader()) return;
  std::error_code ignored;
  detail::require(output.has_filename() && !std::filesystem::is_directory(output, ignored),
                  "cannot write '{}': a file name is needed, not a folder", output.string());
  detail::require(!std::filesystem::equivalent(input, output, ignored),
                  "the output {} is the table of data; choose another name", output.string());
  if (std::filesystem::is_other(output, ignored)) return;
  std::string probe = behind_links(output).string() + ".XXXXXX";
  const int descriptor = mkstemp(probe.data());
  if (descriptor < 0) {
    const std::string cause = std::generic_category().message(errno);
    throw InputError("cannot write {}: {}", output.string(), cause);
  }
  close(descriptor);
  std::filesystem::remove(probe, ignored);
}

}  // namespace treeten
