#include "treeten/detail/text_source.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "treeten/detail/text.hpp"
#include "treeten/error.hpp"
#include "treeten/support/memory.hpp"

namespace treeten {
namespace {

using namespace std::string_view_literals;

void unify_line_ends(std::string& text) {
  std::size_t out = std::min(text.find('\r'), text.size());
  for (std::size_t in = out; in < text.size(); ++in) {
    if (text[in] == '\r' && text[in + 1] == '\n') continue;
    text[out++] = text[in] == '\r' ? '\n' : text[in];
  }
  text.resize(out);
}

}  // namespace

std::string decode_text(std::string_view bytes) {
  const Index size = std::ssize(bytes);
  return detail::TextSource(detail::TextSource::reader_of(bytes), size, size).piece_at(0).text;
}

namespace detail {

TextSource::TextSource(ReadBytes read, Index size, Index piece_bytes)
    : read_(std::move(read)), size_(size), piece_bytes_(piece_bytes), encoding_(find_encoding()) {
  for (Piece piece; !ends_at(piece.end);) {
    piece = piece_at(piece.end);
    for (const unsigned char letter : piece.text) ++counts_[letter];
    require(count('\0') == 0, "it is a binary file, not text");
  }
}

TextSource::ReadBytes TextSource::reader_of(std::string_view bytes) {
  return [bytes](Range part) { return std::string(bytes.substr(part.begin, part.size)); };
}

Index TextSource::length() const { return std::reduce(counts_.begin(), counts_.end()); }

/// Wide encodings show in their byte-order mark, or in the zero byte of a first ASCII character.
TextSource::Encoding TextSource::find_encoding() const {
  const std::string first = read_({0, 4});
  if (first == "\xFF\xFE\0\0"sv) return {"UTF-32LE", "\n\0\0\0"sv, "\r\0\0\0"sv};
  if (first == "\0\0\xFE\xFF"sv) return {"UTF-32BE", "\0\0\0\n"sv, "\0\0\0\r"sv};
  if (first.starts_with("\xFF\xFE") || (first.size() > 1 && first[1] == '\0'))
    return {"UTF-16LE", "\n\0"sv, "\r\0"sv};
  if (first.starts_with("\xFE\xFF") || first.starts_with('\0'))
    return {"UTF-16BE", "\0\n"sv, "\0\r"sv};
  const Encoding utf8{"UTF-8", "\n", "\r"};
  for (Index byte = 0; !ends_at(byte);) {
    const std::string lines = lines_at(byte, utf8);
    if (!is_ascii(lines) && !recoded(lines, utf8.name)) return {"WINDOWS-1252", "\n", "\r"};
    byte += std::ssize(lines);
  }
  return utf8;
}

std::string TextSource::lines_at(Index byte, const Encoding& encoding) const {
  const Index unit = std::ssize(encoding.line_feed);
  for (Index wanted = piece_bytes_;; wanted *= 2) {
    const Range part{byte, std::min(wanted, size_ - byte)};
    std::string bytes = read_(part);
    require(std::ssize(bytes) == part.size, "it cannot be read to its end");
    if (ends_at(part.end())) return bytes;
    const Index last = (part.size / unit - 1) * unit;
    for (Index place = last; place >= 0; place -= unit) {
      const std::string_view letter = std::string_view(bytes).substr(place, unit);
      // A line feed may yet follow the last letter.
      if (letter == encoding.line_feed || (letter == encoding.carriage_return && place < last)) {
        bytes.resize(place + unit);
        return bytes;
      }
    }
    require_memory(4 * static_cast<double>(wanted), "one of its lines", "use shorter ones");
  }
}

TextSource::Piece TextSource::piece_at(Index byte) const {
  std::string text = lines_at(byte, encoding_);
  const Index end = byte + std::ssize(text);
  if (encoding_.name != "UTF-8"sv) {
    std::optional<std::string> utf8 = recoded(text, encoding_.name);
    require(utf8 || encoding_.line_feed.size() == 1,
            "it begins like {} text, but is not valid as such", encoding_.name);
    if (!utf8) throw InputError("its encoding is unknown; save it as UTF-8 text");
    text = std::move(*utf8);
  }
  constexpr std::string_view byte_order_mark = "\xEF\xBB\xBF";
  std::size_t marks = 0;
  while (byte == 0 && std::string_view(text).substr(marks).starts_with(byte_order_mark))
    marks += byte_order_mark.size();
  text.erase(0, marks);
  unify_line_ends(text);
  // DOS ends text files with this character.
  if (ends_at(end) && text.ends_with('\x1A')) text.pop_back();
  return {std::move(text), end};
}

}  // namespace detail
}  // namespace treeten
