#include "zip_archive.hpp"

#include <array>

#include <zip.h>

#include "treeten/error.hpp"

namespace treeten::detail {
namespace {

using ZipSource = std::unique_ptr<zip_source_t, void (*)(zip_source_t*)>;
using ZipArchive = std::unique_ptr<zip_t, void (*)(zip_t*)>;

/// Noon on 1 January 2000 in the archive's own form, so that one seed gives one file in every time
/// zone.
constexpr zip_uint16_t member_date = (20U << 9U) + (1U << 5U) + 1U;
constexpr zip_uint16_t member_time = 12U << 11U;

ZipSource source_of(std::string_view bytes) {
  ZipSource source(zip_source_buffer_create(bytes.data(), bytes.size(), 0, nullptr),
                   zip_source_free);
  if (!source) throw std::bad_alloc();
  return source;
}

ZipArchive open_archive(const ZipSource& source, int flags) {
  zip_error_t error;
  zip_error_init(&error);
  ZipArchive archive(zip_open_from_source(source.get(), flags, &error), zip_discard);
  const std::string cause = archive ? "" : zip_error_strerror(&error);
  zip_error_fini(&error);
  require(archive != nullptr, "it is not an .npz archive, or it is cut short ({})", cause);
  // The archive takes over one reference to the source.
  zip_source_keep(source.get());
  return archive;
}

}  // namespace

std::string to_zip(const std::vector<std::pair<std::string, std::string>>& members) {
  const ZipSource target = source_of({});
  ZipArchive archive = open_archive(target, ZIP_TRUNCATE);
  const auto check = [&](bool done) {
    if (!done) throw ComputationError("cannot pack the archive: {}", zip_strerror(archive.get()));
  };
  for (const auto& [name, contents] : members) {
    const ZipSource source = source_of(contents);
    const zip_int64_t index = zip_file_add(archive.get(), name.c_str(), source.get(), 0);
    check(index >= 0);
    zip_source_keep(source.get());
    check(zip_set_file_compression(archive.get(), index, ZIP_CM_STORE, 0) == 0);
    check(zip_file_set_dostime(archive.get(), index, member_time, member_date, 0) == 0);
  }
  check(zip_close(archive.get()) == 0);
  [[maybe_unused]] const zip_t* closed = archive.release();

  zip_stat_t status;
  if (zip_source_stat(target.get(), &status) == 0 && zip_source_open(target.get()) == 0) {
    std::string bytes(status.size, '\0');
    if (zip_source_read(target.get(), bytes.data(), bytes.size()) == std::ssize(bytes))
      return bytes;
  }
  throw ComputationError("cannot pack the archive");
}

ZipReader::ZipReader(std::string_view bytes)
    : archive_(open_archive(source_of(bytes), ZIP_RDONLY)) {}

std::string ZipReader::read(const std::string& name, std::size_t max_bytes) const {
  const std::unique_ptr<zip_file_t, int (*)(zip_file_t*)> file(
      zip_fopen(archive_.get(), name.c_str(), 0), zip_fclose);
  if (!file) throw InputError("cannot open its member {}: {}", name, zip_strerror(archive_.get()));
  std::string contents;
  std::array<char, 1 << 14> chunk{};
  while (const zip_int64_t count = zip_fread(file.get(), chunk.data(), chunk.size())) {
    if (count < 0)
      throw InputError("its member {} is damaged: {}", name, zip_file_strerror(file.get()));
    contents.append(chunk.data(), count);
    require(contents.size() <= max_bytes, "its member {} is larger than the {} bytes expected",
            name, max_bytes);
  }
  return contents;
}

}  // namespace treeten::detail
