#pragma once

#include "treeten/hjb/transition.hpp"

#include "formulas/formulas.hpp"

namespace treeten::hjb {

class FormulaJumps final : public Jumps {
 public:
  FormulaJumps(const std::vector<JumpFormulas>& given, const Vocabulary& words);

  Index kinds() const override { return rates_.size(); }
  void rates(double time, const MatrixView& x, const MatrixView& a, const MatrixView& shocks,
             MatrixSlot rates, MatrixSlot costs) const override;
  void jump(Index kind, double time, const MatrixView& x, const MatrixView& a,
            const MatrixView& shocks, MatrixSlot next) const override;
  bool sizes_use_actions() const override { return sizes_use_actions_; }

 private:
  /// The states that a kind of jump moves, and where to.
  struct Landing {
    std::vector<Index> states;
    Formulas places;
  };

  Formulas rates_;
  Formulas costs_;
  std::vector<Landing> landings_;
  bool sizes_use_actions_ = false;
};

}  // namespace treeten::hjb
