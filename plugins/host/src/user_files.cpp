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

std::optional<std::string> detail::extrapolation_warning(const FunctionSpace& space,
                                                         const MatrixView& points) {
  Eigen::ArrayX<bool> outside = Eigen::ArrayX<bool>::Constant(points.rows(), false);
  Index worst = 0;
  Index worst_count = 0;
  for (Index variable = 0; variable < points.cols(); ++variable) {
    const Interval domain = space.basis(variable).domain();
    const auto column = points.col(variable).array();
    const Eigen::ArrayX<bool> beyond = column < domain.low || column > domain.high;
    outside = outside || beyond;
    if (beyond.count() <= worst_count) continue;
    worst = variable;
    worst_count = beyond.count();
  }
  if (worst_count == 0) return std::nullopt;
  const Interval domain = space.basis(worst).domain();
  return fmt::format(
      "{} of {} rows lie outside the model's range, most often in '{}' ({:.6g} to {:.6g}); their "
      "predictions are extrapolated",
      outside.count(), points.rows(), space.tree().names()[worst], domain.low, domain.high);
}

void detail::require_writable(const std::filesystem::path& output,
                              const std::vector<std::filesystem::path>& inputs) {
  if (!is_leader()) return;
  std::error_code ignored;
  detail::require(output.has_filename() && !std::filesystem::is_directory(output, ignored),
                  "cannot write '{}': a file name is needed, not a folder", output.string());
  if (std::filesystem::is_other(output, ignored)) return;
  for (const std::filesystem::path& input : inputs) {
    require(!std::filesystem::equivalent(input == "-" ? "/dev/stdin" : input, output, ignored),
            "the output {} is an input too; choose another name", output.string());
  }
  if (descriptor_named(output)) return;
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
