#pragma once

#include <stdexcept>
#include <utility>

#include <fmt/core.h>

namespace treeten {

/// The base of everything that treeten throws.
class Error : public std::runtime_error {
 public:
  template <typename... Args>
  explicit Error(fmt::format_string<Args...> message, Args&&... args)
      : std::runtime_error(fmt::format(message, std::forward<Args>(args)...)) {}
};

/// An argument, option or file is wrong; the message says which and what is expected.
class InputError : public Error {
 public:
  using Error::Error;
};

/// The input was well formed, but the computation failed: it diverged, met NaN or could not write.
class ComputationError : public Error {
 public:
  using Error::Error;
};

/// A progress callback asked to stop.
class Cancelled : public Error {
 public:
  Cancelled() : Error("cancelled") {}
};

namespace detail {

template <typename... Args>
void require(bool holds, fmt::format_string<Args...> message, Args&&... args) {
  if (!holds) throw InputError(message, std::forward<Args>(args)...);
}

}  // namespace detail
}  // namespace treeten
