#include "treeten/detail/npy.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cstdint>
#include <cstring>
#include <numeric>

#include <fmt/format.h>

#include "treeten/error.hpp"

namespace treeten::detail {
namespace {

constexpr std::string_view npy_magic = "\x93NUMPY";
constexpr std::size_t max_npy_axes = 64;
constexpr char native_order = std::endian::native == std::endian::little ? '<' : '>';

/// The text after a key of the header, which is a Python dictionary.
std::string_view header_value(std::string_view header, std::string_view key) {
  const std::size_t colon = header.find(':', header.find(key));
  const std::size_t begin = header.find_first_not_of(": ", colon);
  require(begin != std::string_view::npos, "the .npy header lacks '{}'", key);
  return header.substr(begin);
}

Shape header_shape(std::string_view header) {
  std::string_view text = header_value(header, "shape");
  require(text.starts_with('('), "the shape in the .npy header is not a tuple");
  Shape shape;
  while (true) {
    text.remove_prefix(std::min(text.find_first_not_of("(, L"), text.size()));
    if (text.starts_with(')')) return shape;
    Index extent = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), extent);
    require(error == std::errc() && shape.size() < max_npy_axes,
            "the shape in the .npy header is damaged");
    require(extent != 0, "the .npy array is empty");
    shape.push_back(extent);
    text.remove_prefix(end - text.data());
  }
}

template <typename Number>
Vector decode(std::string_view data, Index count, bool swap_bytes) {
  require(data.size() == count * sizeof(Number),
          "the .npy header promises {} bytes of data, but {} follow", count * sizeof(Number),
          data.size());
  Vector numbers(count);
  for (Index i = 0; i < count; ++i) {
    std::array<char, sizeof(Number)> bytes{};
    std::memcpy(bytes.data(), data.data() + i * sizeof(Number), sizeof(Number));
    if (swap_bytes) std::ranges::reverse(bytes);
    numbers[i] = static_cast<double>(std::bit_cast<Number>(bytes));
  }
  return numbers;
}

Vector decode_as(std::string_view header, std::string_view data, Index count) {
  const std::string_view quoted = header_value(header, "descr");
  const std::string_view type = quoted.substr(1, quoted.find(quoted[0], 1) - 1);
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

}  // namespace

bool is_npy(std::string_view bytes) { return bytes.starts_with(npy_magic); }

Array parse_npy(std::string_view bytes) {
  require(is_npy(bytes) && bytes.size() >= 12, "this is not a .npy array, or it is cut short");
  const int version = static_cast<unsigned char>(bytes[npy_magic.size()]);
  require(version >= 1 && version <= 3, ".npy version {} is unknown", version);
  const std::size_t header_begin = version == 1 ? 10 : 12;
  std::size_t header_size = 0;
  for (std::size_t i = header_begin; i > 8; --i) {
    header_size = header_size * 256 + static_cast<unsigned char>(bytes[i - 1]);
  }
  require(header_size <= bytes.size() - header_begin, "the .npy header is cut short");
  const std::string_view header = bytes.substr(header_begin, header_size);

  Shape shape = header_shape(header);
  Vector entries = decode_as(header, bytes.substr(header_begin + header_size), entry_count(shape));
  if (!header_value(header, "fortran_order").starts_with("True")) {
    return {std::move(shape), std::move(entries)};
  }
  std::ranges::reverse(shape);
  std::vector<Index> backwards(shape.size());
  std::iota(backwards.rbegin(), backwards.rend(), 0);
  return Array(std::move(shape), std::move(entries)).permuted(backwards);
}

std::string to_npy(const Array& array) {
  require(array.shape().size() <= max_npy_axes, "an array of {} axes is past NumPy's limit of {}",
          array.order(), max_npy_axes);
  std::string header =
      fmt::format("{{'descr': '{}f8', 'fortran_order': False, 'shape': ({}{}), }}", native_order,
                  fmt::join(array.shape(), ", "), array.order() == 1 ? "," : "");
  // The format pads the header so that the data starts on a multiple of 64 bytes.
  header.append(63 - (10 + header.size()) % 64, ' ').push_back('\n');
  std::string bytes(npy_magic);
  bytes += {1, 0, static_cast<char>(header.size() % 256), static_cast<char>(header.size() / 256)};
  bytes += header;
  bytes.append(reinterpret_cast<const char*>(array.entries().data()),
               array.size() * sizeof(double));
  return bytes;
}

}  // namespace treeten::detail
