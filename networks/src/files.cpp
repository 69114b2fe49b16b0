#include "treeten/support/files.hpp"

#include <array>
#include <cerrno>
#include <cstdio>
#include <memory>
#include <system_error>

#include <fcntl.h>
#include <sys/stat.h>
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

bool write_all(std::FILE* file, std::string_view bytes) {
  return std::fwrite(bytes.data(), 1, bytes.size(), file) == bytes.size() && std::fflush(file) == 0;
}

/// Makes a rename last through a power cut. Some file systems cannot, which loses nothing else.
void sync_folder_of(const std::filesystem::path& path) {
  const int folder = open(path.has_parent_path() ? path.parent_path().c_str() : ".",
                          O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (folder < 0) return;
  fsync(folder);
  close(folder);
}

}  // namespace

std::filesystem::path behind_links(std::filesystem::path path) {
  constexpr int most_links = 40;
  std::error_code absent;
  for (int links = 0; std::filesystem::is_symlink(path, absent); ++links) {
    detail::require(links < most_links, "{} is a loop of links", path.string());
    path = path.parent_path() / std::filesystem::read_symlink(path);
  }
  return path;
}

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
  struct stat old {};
  const bool exists = stat(path.c_str(), &old) == 0;
  // A pipe or a device cannot be replaced, only written to.
  const bool is_stream = exists && !S_ISREG(old.st_mode);
  const std::filesystem::path target = is_stream ? path : behind_links(path);
  const std::string partial = fmt::format("{}.{}.partial", target.string(), getpid());
  const OpenFile file(std::fopen(is_stream ? path.c_str() : partial.c_str(), "wb"));
  if (!file) throw InputError("cannot write {}: {}", path.string(), last_system_error());
  const int descriptor = fileno(file.get());
  if (exists && !is_stream) {
    // Only root may give a file away, and some file systems have no modes.
    std::ignore = fchown(descriptor, old.st_uid, old.st_gid);
    std::ignore = fchmod(descriptor, old.st_mode & ALLPERMS);
  }
  if (write_all(file.get(), bytes)) {
    if (is_stream) return;
    if (fsync(descriptor) == 0 && std::rename(partial.c_str(), target.c_str()) == 0)
      return sync_folder_of(target);
  }
  const std::string cause = last_system_error();
  std::remove(partial.c_str());
  throw ComputationError("cannot write {}: {}", path.string(), cause);
}

}  // namespace treeten
