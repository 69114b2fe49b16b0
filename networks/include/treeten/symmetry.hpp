#pragma once

#include "treeten/network_operator.hpp"

namespace treeten {

/// Finds every sum over the sites of numbers, or of parities, that h conserves and of which u has
/// one value. The sites that it returns have those charges. Nothing if there are none.
std::optional<Legs> conserved_charges(const NetworkOperator& h, const TreeNetwork& u);

/// The states whose charges have one total.
class SectorSpace {
 public:
  SectorSpace(Tree tree, SectorCharges charges);

  const Legs& sites() const { return charges_.sites; }
  const Charge& total() const { return charges_.total; }
  /// How many there are. Past a double's range, it is infinite.
  double dimension() const;
  /// A basis state, drawn uniformly: for each bond, the charge on its side away from the root.
  Charges draw(RandomStream& random) const;
  /// Block-sparse, real and of norm one. Its bonds have the charges of this many draws.
  TreeNetwork random(Index draws, RandomStream& random) const;

 private:
  /// The counts of a node's legs below it, and of the first none, one, two, ... of them together.
  struct Counts {
    std::vector<ChargeCounts> legs;
    std::vector<ChargeCounts> prefixes;
    std::vector<Arc> children;
  };

  Tree tree_;
  SectorCharges charges_;
  std::vector<Counts> counts_;
  /// What all counts have been divided by.
  double log_scale_ = 0;
};

}  // namespace treeten
