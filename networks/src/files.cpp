#include "treeten/support/files.hpp"

#include <array>
#include <cerrno>
#include <cstdio>
#include <memory>
#include <random>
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

bool is_descriptor(const std::filesystem::path& path) {
  std::error_code absent;
  return std::filesystem::is_symlink(path, absent) &&
         std::filesystem::equivalent(path.parent_path(), "/proc/self/fd", absent);
}

/// Takes over the descriptor, which may be that of a failed call.
OpenFile stream_on(int descriptor, const std::filesystem::path& path) {
  OpenFile file(descriptor >= 0 ? fdopen(descriptor, "wb") : nullptr);
  if (file) return file;
  const std::string cause = last_system_error();
  if (descriptor >= 0) close(descriptor);
  throw InputError("cannot write {}: {}", path.string(), cause);
}

}  // namespace

std::filesystem::path behind_links(std::filesystem::path path) {
  constexpr int most_links = 40;
  std::error_code absent;
  for (int links = 0; std::filesystem::is_symlink(path, absent) && !is_descriptor(path); ++links) {
    detail::require(links < most_links, "{} is a loop of links", path.string());
    path = path.parent_path() / std::filesystem::read_symlink(path);
  }
  return path;
}

std::optional<int> descriptor_named(const std::filesystem::path& path) {
  const std::filesystem::path target = behind_links(path);
  return is_descriptor(target) ? std::optional(std::stoi(target.filename())) : std::nullopt;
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
  // These cannot be replaced. A descriptor also knows where its file goes on.
  const std::optional<int> inherited = descriptor_named(path);
  if (inherited || (exists && !S_ISREG(old.st_mode))) {
    std::fflush(nullptr);
    const OpenFile stream =
        stream_on(inherited ? dup(*inherited) : open(path.c_str(), O_WRONLY | O_CLOEXEC), path);
    if (write_all(stream.get(), bytes)) return;
    throw ComputationError("cannot write {}: {}", path.string(), last_system_error());
  }
  const std::filesystem::path target = behind_links(path);
  const std::string partial = fmt::format("{}.{}.partial", target.string(), std::random_device()());
  // It must be new, and nobody else may open it before it has the old file's mode.
  const int descriptor =
      open(partial.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, exists ? 0600 : 0666);
  const OpenFile file = stream_on(descriptor, path);
  if (exists) {
    // Only root may give a file away, and some file systems have no modes.
    std::ignore = fchown(descriptor, old.st_uid, old.st_gid);
    std::ignore = fchmod(descriptor, old.st_mode & ALLPERMS);
  }
  if (write_all(file.get(), bytes) && fsync(descriptor) == 0 &&
      std::rename(partial.c_str(), target.c_str()) == 0)
    return sync_folder_of(target);
  const std::string cause = last_system_error();
  std::remove(partial.c_str());
  throw ComputationError("cannot write {}: {}", path.string(), cause);
}

}  // namespace treeten
