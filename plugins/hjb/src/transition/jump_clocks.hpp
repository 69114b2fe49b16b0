#pragma once

#include <vector>

#include "treeten/hjb/value_function.hpp"
#include "treeten/random.hpp"

#include "draws.hpp"
#include "paths.hpp"

namespace treeten::hjb {

/// Changes to the jumps that paths would meet, which show how a backup depends on the rates.
struct JumpChange {
  /// If set, the paths take these jumps and no others.
  const JumpRecord* replayed = nullptr;

  /// Each path takes one more jump of this kind at a random instant, unless its rate is zero there.
  Index added_kind = -1;
  /// If set, it guides the compensation, which then cancels most of what the jumps do to it.
  const ValueFunction* guide = nullptr;
};

/// The jumps of a batch of paths in one step, by the next-reaction method of Gibson and Bruck: each
/// kind has an exponential clock that runs at its rate.
///
/// Their costs are paid at their expected rate, which has the same mean and less noise. The price
/// is that at one draw of the shocks, which a rule can spread evenly, while each jump has a draw of
/// its own. Paths with fates pay for the jumps that come.
class JumpClocks {
 public:
  JumpClocks(const Problem& problem, const DrawLayout& layout, Interval times,
             const MatrixView& actions, const MatrixView& normals, const JumpChange& change,
             Paths& paths, Fates* fates);

  /// Lets the clocks run for this long, under the model at one time. Only jumps move the states.
  void run(double time, double length);

 private:
  /// How long each path waits, and the kind of jump that comes then, or -1.
  struct Waits {
    Eigen::ArrayXd lengths;
    Eigen::ArrayXd kinds;
    Eigen::ArrayX<bool> are_added;
  };

  void find_rates(double time, const std::vector<Index>& rows);
  Waits waits_of(const std::vector<Index>& rows, const Matrix& clocks) const;
  /// Runs the clocks of these paths for so long, and returns what their jumps are expected to cost.
  Eigen::ArrayXd wait(double time, const std::vector<Index>& rows, const Eigen::ArrayXd& lengths);
  /// Runs the clocks of these paths up to their next jumps, and returns the paths that then jump.
  std::vector<Index> wait_and_jump(double time, const std::vector<Index>& rows);
  void note_jumps(Index kind, const std::vector<Index>& rows);
  /// Where a jump would take these paths from the states x.
  Matrix landings(double time, Index kind, const std::vector<Index>& rows, const Matrix& x,
                  const Matrix& marks) const;
  /// Per kind, what such a jump would add to the guide.
  Matrix guide_changes(double time, const std::vector<Index>& rows) const;
  void land(double time, Index kind, const std::vector<Index>& rows, bool are_added);
  /// The stream from which a path draws what its normals do not give.
  RandomStream stream_of(Index row, Index kind) const;

  const Problem& problem_;
  Interval times_;
  const MatrixView& actions_;
  JumpChange change_;
  Paths& paths_;
  Fates* fates_;
  Index model_kinds_;
  /// The states of the chains with rates.
  std::vector<Index> chains_;
  Matrix clock_normals_;
  /// Per path: what is left of each clock if they run, the normals of the shocks at which jumps are
  /// priced, the time that its clocks have run, that of the added jump, and the jumps so far.
  Matrix clocks_;
  Matrix marks_;
  Vector reached_;
  Vector added_times_;
  Eigen::ArrayX<Index> counts_;
  double elapsed_ = 0;
  /// A row for each path that is still waiting.
  Matrix rates_;
  Matrix costs_;
};

}  // namespace treeten::hjb
