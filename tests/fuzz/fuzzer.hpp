#pragma once

#include <cstdint>
#include <cstdlib>
#include <string_view>

#include "treeten/error.hpp"

/// Each fuzzer defines this. An InputError is a right answer to any text; anything else is a fault.
void try_input(std::string_view text);

inline void expect(bool holds) {
  if (!holds) std::abort();
}

// NOLINTNEXTLINE(readability-identifier-naming, misc-definitions-in-headers): libFuzzer's entry
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  try {
    try_input({reinterpret_cast<const char*>(data), size});
  } catch (const treeten::InputError&) {
    return 0;
  }
  return 0;
}
