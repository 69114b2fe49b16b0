#pragma once

#include "treeten/progress.hpp"

#include "unlocked.hpp"

namespace treeten::python {

/// Whether to show progress, or a function that gets the share done and a message.
using ProgressChoice = std::variant<bool, nb::typed<nb::callable, nb::object(double, std::string)>>;

/// Runs `work` while other Python threads go on. Ctrl-C ends it.
template <typename Work>
auto without_gil(const Work& work) {
  const Unlocked unlocked;
  return work();
}

/// The same, for work that takes a ProgressCallback.
template <typename Work>
auto with_progress(const ProgressChoice& choice, const Work& work) {
  const nb::object reporter = support("reporter")(choice);
  const ProgressCallback callback = [&](const Progress& progress) {
    const nb::gil_scoped_acquire gil;
    return !reporter(progress.fraction, progress.message).is(nb::bool_(false));
  };
  return without_gil([&] { return work(callback); });
}

}  // namespace treeten::python
