#pragma once

#include "treeten/hjb/markov_operator.hpp"

#include "../policy/stage.hpp"

namespace treeten::hjb {

struct MarkovOperator::Contents {
  Contents(std::shared_ptr<const Task> given_task, Index given_step, Scheme scheme,
           std::string text);

  std::shared_ptr<const Task> task;
  Index step;
  Integrator integrator;
  Noise rule;
  /// Empty unless the problem came from a file.
  std::string problem_text;
};

}  // namespace treeten::hjb
