#pragma once

#include <array>
#include <functional>
#include <string>
#include <string_view>

#include "treeten/support/parallel.hpp"

namespace treeten::detail {

/// decode_text a piece at a time, so that a large file is never held whole.
class TextSource {
 public:
  using ReadBytes = std::function<std::string(Range)>;

  /// Whole lines, and the byte at which the next piece begins.
  struct Piece {
    std::string text;
    Index end = 0;
  };

  /// Goes through all `size` bytes, and refuses those that are no text. A piece has up to
  /// `piece_bytes` of them, or more where a line is longer.
  TextSource(ReadBytes read, Index size, Index piece_bytes = Index{1} << 18);
  /// The bytes must outlive the reader.
  static ReadBytes reader_of(std::string_view bytes);

  bool ends_at(Index byte) const { return byte == size_; }
  Piece piece_at(Index byte) const;

  /// Of the decoded text, in bytes.
  Index length() const;
  Index count(char letter) const { return counts_[static_cast<unsigned char>(letter)]; }

 private:
  std::string lines_at(Index byte) const;

  ReadBytes read_;
  Index size_;
  Index piece_bytes_;
  /// As ICU names it, and how it writes the two line ends.
  std::string encoding_;
  std::string line_feed_;
  std::string carriage_return_;
  std::array<Index, 256> counts_{};
};

}  // namespace treeten::detail
