#pragma once

#include <memory>
#include <string>
#include <utility>
#include <vector>

struct zip;

namespace treeten::detail {

/// The bytes of a zip archive with these (name, contents) members. Equal input gives equal bytes.
std::string to_zip(const std::vector<std::pair<std::string, std::string>>& members);

class ZipReader {
 public:
  /// The bytes must outlive the reader.
  explicit ZipReader(std::string_view bytes);

  /// Verifies the checksum, and gives up on a member that unpacks to more than `max_bytes`.
  std::string read(const std::string& name, std::size_t max_bytes) const;

 private:
  std::unique_ptr<zip, void (*)(zip*)> archive_;
};

}  // namespace treeten::detail
