#pragma once

#include <functional>
#include <string>
#include <utility>

#include "treeten/error.hpp"

namespace treeten {

struct Progress {
  double fraction = 0;  ///< An estimate of the share done, from 0 to 1.
  std::string message;
};

/// Called on the calling thread as a long computation advances. Returning false cancels the
/// computation, which then throws Cancelled.
using ProgressCallback = std::function<bool(const Progress&)>;

namespace detail {

inline void report(const ProgressCallback& callback, double fraction, std::string message) {
  if (callback && !callback({fraction, std::move(message)})) throw Cancelled();
}

}  // namespace detail
}  // namespace treeten
