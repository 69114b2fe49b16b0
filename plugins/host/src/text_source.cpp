#include "treeten/detail/text_source.hpp"

#include <algorithm>
#include <numeric>
#include <span>
#include <utility>

#include <unicode/ucnv.h>
#include <unicode/ucsdet.h>

#include "treeten/error.hpp"
#include "treeten/support/memory.hpp"
#include "treeten/support/text.hpp"

namespace treeten {
namespace {

/// The bytes from where a text is first more than plain ASCII, which alone can show its encoding.
std::string telling_part(const detail::TextSource::ReadBytes& read, Index size) {
  constexpr Index stride = 1 << 14;
  const auto is_plain = [](signed char byte) { return byte > 0; };
  Index start = 0;
  while (start + stride < size && std::ranges::all_of(read({start, stride}), is_plain))
    start += stride;
  return read({start, 2 * stride});
}

/// ICU knows Unicode by its form. It knows code pages only by the words of a language, which a
/// table lacks, so those guesses all stand for the one that treeten reads.
std::string encoding_of(std::string sample) {
  // Any bytes at all get this much for UTF-16.
  constexpr int no_evidence = 10;
  // A last byte that begins a character would be excused as cut off.
  sample += '\n';
  UErrorCode status = U_ZERO_ERROR;
  const icu::LocalUCharsetDetectorPointer detector(ucsdet_open(&status));
  ucsdet_setText(detector.getAlias(), sample.data(), static_cast<int>(sample.size()), &status);
  int count = 0;
  const UCharsetMatch** matches = ucsdet_detectAll(detector.getAlias(), &count, &status);
  for (const UCharsetMatch* match : std::span(matches, count)) {
    std::string name = ucsdet_getName(match, &status);
    if (name.starts_with("UTF") && ucsdet_getConfidence(match, &status) > no_evidence) return name;
  }
  return "windows-1252";
}

std::string recoded(std::string_view bytes, const std::string& from, const std::string& to) {
  UErrorCode status = U_ZERO_ERROR;
  const icu::LocalUConverterPointer decoder(ucnv_open(from.c_str(), &status));
  const icu::LocalUConverterPointer encoder(ucnv_open(to.c_str(), &status));
  ucnv_setToUCallBack(decoder.getAlias(), UCNV_TO_U_CALLBACK_STOP, nullptr, nullptr, nullptr,
                      &status);
  std::string text(4 * bytes.size(), '\0');
  const char* in = bytes.data();
  char* out = text.data();
  ucnv_convertEx(encoder.getAlias(), decoder.getAlias(), &out, out + text.size(), &in,
                 in + bytes.size(), nullptr, nullptr, nullptr, nullptr, 1, 1, &status);
  detail::require(U_SUCCESS(status) != 0,
                  "it looks like {} text, but is not valid as such; save it anew as UTF-8", from);
  text.resize(out - text.data());
  return text;
}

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
    : read_(std::move(read)),
      size_(size),
      piece_bytes_(piece_bytes),
      encoding_(encoding_of(telling_part(read_, size))),
      line_feed_(recoded("\n", "UTF-8", encoding_)),
      carriage_return_(recoded("\r", "UTF-8", encoding_)) {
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

std::string TextSource::lines_at(Index byte) const {
  const Index unit = std::ssize(line_feed_);
  for (Index wanted = piece_bytes_;; wanted *= 2) {
    const Range part{byte, std::min(wanted, size_ - byte)};
    std::string bytes = read_(part);
    require(std::ssize(bytes) == part.size, "it cannot be read to its end");
    if (ends_at(part.end())) return bytes;
    const Index last = (part.size / unit - 1) * unit;
    for (Index place = last; place >= 0; place -= unit) {
      const std::string_view letter = std::string_view(bytes).substr(place, unit);
      // A line feed may yet follow the last letter.
      if (letter == line_feed_ || (letter == carriage_return_ && place < last)) {
        bytes.resize(place + unit);
        return bytes;
      }
    }
    require_memory(4 * static_cast<double>(wanted), "one of its lines", "use shorter ones");
  }
}

TextSource::Piece TextSource::piece_at(Index byte) const {
  const std::string bytes = lines_at(byte);
  const Index end = byte + std::ssize(bytes);
  std::string text = recoded(bytes, encoding_, "UTF-8");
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
