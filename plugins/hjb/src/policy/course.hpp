#pragma once

#include <vector>

#include "../transition/integrator.hpp"
#include "../value/terminal_value.hpp"

namespace treeten::hjb {

/// A path without noise, from some step to the horizon. Each matrix has a column per step.
struct Path {
  /// With one more, for the horizon.
  Matrix states;
  Matrix actions;
  /// The feedback around the path: per step, a flattened matrix of actions by states.
  Matrix gains;
  /// The cost to go, and its gradient. A path that is undefined costs infinitely much.
  Vector values;
  Matrix costates;
  /// What the actions save against the idle ones, each in its own step and to second order.
  double saving = 0;
  /// Where the actions would lie without their bounds. Feedback starts from these, so an action
  /// leaves its bound once that pays, and no sooner. Empty until the path is optimised.
  Matrix aims;

  double cost() const { return values[0]; }
};

/// One step around a state and an action, which are its variables in that order.
struct Expansion {
  /// Where the step ends, less where the path goes on.
  Vector gap;
  Matrix jacobian;
  /// The next value's gradient at the end.
  Vector costate;
  /// Of the step's cost, plus the end times that costate.
  Vector slope;
  Matrix hessian;
};

/// The cost to go around a state, to second order.
struct LocalValue {
  Vector slope;
  Matrix hessian;
};

/// The steps from one to the horizon, without noise. All work is done on the calling thread.
class Course {
 public:
  /// The first step has these times, and the others are the problem's from `second_step` on.
  Course(const std::shared_ptr<const Problem>& problem, Box spans, const Scheme& scheme,
         Interval times, Index second_step);

  const Problem& problem() const { return steps_.front().problem(); }
  const Box& spans() const { return spans_; }
  Index steps() const { return std::ssize(steps_); }
  const Integrator& step(Index number) const { return steps_[number]; }
  Course refined() const;

  /// A way to make a path: from the start, take the guide's actions plus this share of `changes`,
  /// under the guide's feedback.
  struct Lead {
    Vector start;
    const Path* guide = nullptr;
    const Matrix* changes = nullptr;
    double share = 1;
  };
  /// The paths have no gains and no costates.
  std::vector<Path> follow(const std::vector<Lead>& leads) const;

  /// Each column of actions, moved within their bounds.
  Matrix allowed(Matrix actions) const;
  /// A guide that rests at a state under the idle action. No system need be able to follow it.
  Path standing_at(const Vector& state) const;

  std::vector<LocalValue> terminal_values(const std::vector<const Path*>& paths) const;
  /// `later` has each path's value after this step.
  std::vector<Expansion> expand(Index number, const std::vector<const Path*>& paths,
                                const std::vector<LocalValue>& later) const;

  /// What this step's noise adds to its cost and to the later value.
  double noise_cost(Index number, const Path& path, const LocalValue& later) const;

 private:
  /// Steps for differences, towards the middle, since the model may be undefined past an end.
  Vector steps_at(const Vector& point, double share) const;

  std::vector<Integrator> steps_;
  ValuePointer terminal_;
  Box spans_;
  /// The states' box, and then the spans.
  Box scales_;
};

}  // namespace treeten::hjb
