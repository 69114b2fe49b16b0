#pragma once

#include "treeten/network_operator.hpp"

namespace treeten::detail {

/// Writes ordered products as sums of plain ones, with one matrix per site and with the strings
/// that fermions need.
class TermExpansion {
 public:
  /// The terms are to act on tensors that are stored in this order. The tree must outlive this.
  TermExpansion(const Tree& tree, SiteKinds kinds, std::optional<FermionOrder> stored);

  /// `label` names the product in errors.
  std::vector<LocalTerm> of(Complex weight, const SiteProduct& product,
                            std::string_view label) const;

 private:
  /// A matrix that keeps the parity of its site's fermions, or one that always changes it.
  struct Piece {
    Index site = 0;
    ComplexMatrix matrix;
    bool is_odd = false;
  };
  using Pieces = std::vector<Piece>;

  ComplexMatrix matrix_of(const SiteFactor& factor, const std::vector<Index>& sites,
                          std::string_view label) const;
  std::vector<Pieces> pieces_of(const ComplexMatrix& matrix, std::span<const Index> sites) const;
  bool is_on_string(Index site, const Piece& piece) const;
  LocalTerm joined(Complex weight, const Pieces& pieces) const;

  const Tree& tree_;
  SiteKinds kinds_;
  FermionOrder stored_;
  /// By site, its place in that order.
  std::vector<Index> places_;
};

}  // namespace treeten::detail
