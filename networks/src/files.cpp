#include "treeten/support/files.hpp"

#include <array>
#include <cerrno>
#include <cstdio>
#include <memory>
#include <system_error>

#include <unistd.h>

#include "treeten/error.hpp"
#include "treeten/support/memory.hpp"
#include "treeten/support/parallel.hpp"

namespace treeten {
namespace {

struct FileCloser {
  void operator()(std::FILE* file) const { std::fclose(file); }
};
using OpenFile = std::unique_ptr<std::FILE, FileCloser>;

std::string last_system_error() { return std::generic_category().message(errno); }

}  // namespace

std::string read_file(const std::filesystem::path& path) {
  const OpenFile file(std::fopen(path.c_str(), "rb"));
  if (!file) throw InputError("cannot read {}: {}", path.string(), last_system_error());
  std::string bytes;
  std::error_code not_regular;
  if (const std::uintmax_t size = std::filesystem::file_size(path, not_regular); !not_regular) {
    // The bytes, and what is made of them.
    require_memory(2 * static_cast<double>(size), "reading " + path.string(), "use a part of it");
    bytes.reserve(size);
  }
  std::array<char, 1 << 16> chunk{};
  while (const std::size_t count = std::fread(chunk.data(), 1, chunk.size(), file.get())) {
    bytes.append(chunk.data(), count);
  }
  if (std::ferror(file.get()) != 0) {
    throw InputError("cannot read {}: {}", path.string(), last_system_error());
  }
  return bytes;
}

void write_file_atomically(const std::filesystem::path& path, std::string_view bytes) {
  if (!is_leader()) return;
  const std::string partial = fmt::format("{}.{}.partial", path.string(), getpid());
  const OpenFile file(std::fopen(partial.c_str(), "wb"));
  if (!file) throw InputError("cannot write {}: {}", path.string(), last_system_error());
  if (std::fwrite(bytes.data(), 1, bytes.size(), file.get()) == bytes.size() &&
      std::fflush(file.get()) == 0 && fsync(fileno(file.get())) == 0 &&
      std::rename(partial.c_str(), path.c_str()) == 0) {
    return;
  }
  const std::string cause = last_system_error();
  std::remove(partial.c_str());
  throw ComputationError("cannot write {}: {}", path.string(), cause);
}

}  // namespace treeten
