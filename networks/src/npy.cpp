#include "treeten/support/npy.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cstdint>
#include <cstring>
#include <numeric>
#include <span>

#include <fmt/format.h>

#include "treeten/detail/npy_table.hpp"
#include "treeten/error.hpp"

namespace treeten {
namespace {

constexpr std::string_view npy_magic = "\x93NUMPY";
constexpr std::size_t max_npy_axes = 64;
constexpr char native_order = std::endian::native == std::endian::little ? '<' : '>';

/// The text after a key of the header, which is a Python dictionary.
std::string_view header_value(std::string_view header, std::string_view key) {
  const std::size_t colon = header.find(':', header.find(key));
  const std::size_t begin = header.find_first_not_of(": ", colon);
  detail::require(begin != std::string_view::npos, "the .npy header lacks '{}'", key);
  return header.substr(begin);
}

Shape header_shape(std::string_view header) {
  std::string_view text = header_value(header, "shape");
  detail::require(text.starts_with('('), "the shape in the .npy header is not a tuple");
  Shape shape;
  while (true) {
    text.remove_prefix(std::min(text.find_first_not_of("(, L"), text.size()));
    if (text.starts_with(')')) return shape;
    Index extent = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), extent);
    detail::require(error == std::errc() && shape.size() < max_npy_axes,
                    "the shape in the .npy header is damaged");
    detail::require(extent != 0, "the .npy array is empty");
    shape.push_back(extent);
    text.remove_prefix(end - text.data());
  }
}

template <typename Number>
Vector decode(std::string_view data, Index count, bool swap_bytes) {
  detail::require(data.size() == count * sizeof(Number),
                  "the .npy header promises {} bytes of data, but {} follow",
                  count * sizeof(Number), data.size());
  Vector numbers(count);
  for (Index i = 0; i < count; ++i) {
    std::array<char, sizeof(Number)> bytes{};
    std::memcpy(bytes.data(), data.data() + i * sizeof(Number), sizeof(Number));
    if (swap_bytes) std::ranges::reverse(bytes);
    numbers[i] = static_cast<double>(std::bit_cast<Number>(bytes));
  }
  return numbers;
}

std::string_view header_type(std::string_view header) {
  const std::string_view quoted = header_value(header, "descr");
  return quoted.substr(1, quoted.find(quoted[0], 1) - 1);
}

Vector decode_as(std::string_view type, std::string_view data, Index count) {
  const std::string_view kind = type.substr(std::min<std::size_t>(1, type.size()));
  const bool swap = type.starts_with(native_order == '<' ? '>' : '<');
  if (kind == "f8") return decode<double>(data, count, swap);
  if (kind == "f4") return decode<float>(data, count, swap);
  if (kind == "f2") return decode<Eigen::half>(data, count, swap);
  if (kind == "i8") return decode<std::int64_t>(data, count, swap);
  if (kind == "i4") return decode<std::int32_t>(data, count, swap);
  if (kind == "i2") return decode<std::int16_t>(data, count, swap);
  if (kind == "i1") return decode<std::int8_t>(data, count, swap);
  if (kind == "u8") return decode<std::uint64_t>(data, count, swap);
  if (kind == "u4") return decode<std::uint32_t>(data, count, swap);
  if (kind == "u2") return decode<std::uint16_t>(data, count, swap);
  if (kind == "u1" || kind == "b1") return decode<std::uint8_t>(data, count, swap);
  throw InputError("the .npy type '{:.20}' is not a real number; save the array as float64", type);
}

/// The header and the data.
std::pair<std::string_view, std::string_view> npy_sections(std::string_view bytes) {
  detail::require(is_npy(bytes) && bytes.size() >= 12,
                  "this is not a .npy array, or it is cut short");
  const int version = static_cast<unsigned char>(bytes[npy_magic.size()]);
  detail::require(version >= 1 && version <= 3, ".npy version {} is unknown", version);
  const std::size_t header_begin = version == 1 ? 10 : 12;
  std::size_t header_size = 0;
  for (std::size_t i = header_begin; i > 8; --i) {
    header_size = header_size * 256 + static_cast<unsigned char>(bytes[i - 1]);
  }
  detail::require(header_size <= bytes.size() - header_begin, "the .npy header is cut short");
  return {bytes.substr(header_begin, header_size), bytes.substr(header_begin + header_size)};
}

Array in_c_order(std::string_view header, Vector entries) {
  Shape shape = header_shape(header);
  if (!header_value(header, "fortran_order").starts_with("True")) {
    return {std::move(shape), std::move(entries)};
  }
  std::ranges::reverse(shape);
  std::vector<Index> backwards(shape.size());
  std::iota(backwards.rbegin(), backwards.rend(), 0);
  return Array(std::move(shape), std::move(entries)).permuted(backwards);
}

std::string npy_bytes(const Array& array, std::string_view type, std::span<const std::byte> data) {
  detail::require(array.shape().size() <= max_npy_axes,
                  "an array of {} axes is past NumPy's limit of {}", array.order(), max_npy_axes);
  std::string header =
      fmt::format("{{'descr': '{}{}', 'fortran_order': False, 'shape': ({}{}), }}", native_order,
                  type, fmt::join(array.shape(), ", "), array.order() == 1 ? "," : "");
  // The format pads the header so that the data starts on a multiple of 64 bytes.
  header.append(63 - (10 + header.size()) % 64, ' ').push_back('\n');
  std::string bytes(npy_magic);
  bytes += {1, 0, static_cast<char>(header.size() % 256), static_cast<char>(header.size() / 256)};
  bytes += header;
  return bytes.append(reinterpret_cast<const char*>(data.data()), data.size());
}

}  // namespace

bool is_npy(std::string_view bytes) { return bytes.starts_with(npy_magic); }

Array parse_npy(std::string_view bytes) {
  const auto [header, data] = npy_sections(bytes);
  const Index count = detail::entry_count(header_shape(header));
  return in_c_order(header, decode_as(header_type(header), data, count));
}

Tensor parse_npy_tensor(std::string_view bytes) {
  const auto [header, data] = npy_sections(bytes);
  const Shape shape = header_shape(header);
  const std::string_view type = header_type(header);
  if (!type.ends_with("c16")) return {Legs(shape.begin(), shape.end()), parse_npy(bytes)};
  const Index count = detail::entry_count(shape);
  const Matrix pairs = decode_as(fmt::format("{}f8", type[0]), data, 2 * count).reshaped(2, count);
  return {Legs(shape.begin(), shape.end()), in_c_order(header, pairs.row(0).transpose()),
          in_c_order(header, pairs.row(1).transpose())};
}

detail::NpyTable::NpyTable(ReadBytes read, Index size) : read_(std::move(read)) {
  constexpr Index most_header_bytes = 1 << 17;
  const std::string first = read_({0, std::min(size, most_header_bytes)});
  const auto [header, data] = npy_sections(first);
  const Shape shape = header_shape(header);
  require(shape.size() == 1 || shape.size() == 2, "the array has {} axes, but a table has 1 or 2",
          shape.size());
  type_ = header_type(header);
  // This refuses an unknown type.
  decode_as(type_, {}, 0);
  entry_bytes_ = type_.back() - '0';
  is_by_columns_ = header_value(header, "fortran_order").starts_with("True");
  rows_ = shape.front();
  cols_ = shape.size() == 2 ? shape.back() : 1;
  data_begin_ = data.data() - first.data();
  const double promised =
      static_cast<double>(rows_) * static_cast<double>(cols_) * static_cast<double>(entry_bytes_);
  require(rows_ > 0 && promised == static_cast<double>(size - data_begin_),
          "the .npy header promises {:.0f} bytes of data, but {} follow", promised,
          size - data_begin_);
}

Matrix detail::NpyTable::block(Range rows) const {
  const auto entries = [&](Index first, Index count) {
    return decode_as(type_, read_({data_begin_ + first * entry_bytes_, count * entry_bytes_}),
                     count);
  };
  if (!is_by_columns_)
    return entries(rows.begin * cols_, rows.size * cols_).reshaped(cols_, rows.size).transpose();
  Matrix found(rows.size, cols_);
  for (Index column = 0; column < cols_; ++column)
    found.col(column) = entries(column * rows_ + rows.begin, rows.size);
  return found;
}

std::string to_npy(const Array& array) {
  return npy_bytes(array, "f8", std::as_bytes(std::span(array.entries().data(), array.size())));
}

std::string to_npy(const Tensor& tensor) {
  if (!tensor.is_complex()) return to_npy(tensor.real());
  const ComplexVector entries = tensor.complex_entries();
  return npy_bytes(tensor.real(), "c16", std::as_bytes(std::span(entries.data(), entries.size())));
}

}  // namespace treeten
