#include "expansion.hpp"

#include <algorithm>

#include <fmt/ranges.h>

#include "treeten/error.hpp"

namespace treeten::detail {
namespace {

constexpr std::size_t most_expanded_terms = std::size_t{1} << 20;

int odd_at(const std::vector<int>& odd, Index state) { return odd.empty() ? 0 : odd[state]; }

/// The entries that change the parity, or those that keep it.
ComplexMatrix part_of_parity(ComplexMatrix matrix, const std::vector<int>& odd, int change) {
  for (Index j = 0; j < matrix.cols(); ++j) {
    for (Index i = 0; i < matrix.rows(); ++i) {
      if ((odd_at(odd, i) ^ odd_at(odd, j)) != change) matrix(i, j) = 0;
    }
  }
  return matrix;
}

ComplexMatrix times_parity(ComplexMatrix matrix, const std::vector<int>& odd) {
  for (Index j = 0; j < matrix.cols(); ++j) matrix.col(j) *= 1 - 2 * odd_at(odd, j);
  return matrix;
}

}  // namespace

TermExpansion::TermExpansion(const Tree& tree, SiteKinds kinds, std::optional<FermionOrder> stored)
    : tree_(tree), kinds_(std::move(kinds)), places_(kinds_.size()) {
  const std::optional<FermionOrder> own = FermionOrder::along(tree, kinds_);
  stored_.odd.resize(kinds_.size());
  if (stored || own) stored_ = stored ? *std::move(stored) : own->by_variable();
  require(!own || own->odd == stored_.odd, "the state has its fermions on other sites or states");
  for (Index place = 0; place < std::ssize(stored_.sites); ++place)
    places_[stored_.sites[place]] = place;
}

ComplexMatrix TermExpansion::matrix_of(const SiteFactor& factor, const std::vector<Index>& sites,
                                       std::string_view label) const {
  require(!sites.empty(), "{} has a factor on no site", label);
  Shape sizes;
  for (const Index site : sites) {
    require(std::ranges::count(sites, site) == 1, "{} has a matrix that lists '{}' twice", label,
            tree_.names()[site]);
    sizes.push_back(kinds_[site].size());
  }
  if (const auto* name = std::get_if<std::string>(&factor.what)) {
    require(sites.size() == 1, "{} has '{}' on {} sites; a name stands for one site's operator",
            label, *name, sites.size());
    const auto& known = kinds_[sites.front()].operators();
    if (const auto found = known.find(*name); found != known.end()) return found->second;
    require(!known.empty(), "{} names '{}', but '{}' has only a size; give a kind of site", label,
            *name, factor.sites.front());
    Names names;
    for (const auto& each : known) names.push_back(each.first);
    throw InputError("{} names '{}', but the operators of '{}' are {}", label, *name,
                     factor.sites.front(), fmt::join(names, ", "));
  }
  const auto& matrix = std::get<ComplexMatrix>(factor.what);
  const Index size = entry_count(sizes);
  require(matrix.rows() == size && matrix.cols() == size,
          "{} has a {} by {} matrix for '{}', whose size is {}", label, matrix.rows(),
          matrix.cols(), fmt::join(factor.sites, "', '"), size);
  require(matrix.allFinite(), "{} has NaN or infinity in its matrix for '{}'", label,
          fmt::join(factor.sites, "', '"));
  return matrix;
}

// The first site is split off by an SVD, for each parity of the others in turn.
std::vector<TermExpansion::Pieces> TermExpansion::pieces_of(const ComplexMatrix& matrix,
                                                            std::span<const Index> sites) const {
  std::vector<Pieces> sum;
  const Index first = sites.front();
  if (sites.size() == 1) {
    for (const int change : {0, 1}) {
      ComplexMatrix part = part_of_parity(matrix, stored_.odd[first], change);
      if (!part.isZero(0)) sum.push_back({{first, std::move(part), change == 1}});
    }
    return sum;
  }
  std::vector<int> others_odd{0};
  for (const Index site : sites.subspan(1)) {
    for (const int odd : std::exchange(others_odd, {})) {
      for (Index i = 0; i < kinds_[site].size(); ++i)
        others_odd.push_back(odd ^ odd_at(kinds_[site].odd(), i));
    }
  }
  const Index size = kinds_[first].size();
  const Index rest = std::ssize(others_odd);
  std::vector<int> whole_odd;
  for (Index i = 0; i < size; ++i)
    whole_odd.insert(whole_odd.end(), others_odd.begin(), others_odd.end());
  const Legs legs{Leg(size), Leg(rest), Leg(size), Leg(rest)};
  for (const int change : {0, 1}) {
    const ComplexMatrix part = part_of_parity(matrix, whole_odd, change);
    if (part.isZero(0)) continue;
    const Split cut = split(Tensor::from_entries(legs, part.reshaped()), {legs[0], legs[2]}, {0});
    const ComplexVector heads = cut.u.permuted({cut.bond, legs[0], legs[2]}).complex_entries();
    const ComplexVector tails = cut.rest.complex_entries();
    for (Index k = 0; k < cut.bond.size(); ++k) {
      ComplexMatrix head = heads.segment(k * size * size, size * size).reshaped(size, size);
      // An odd tail brings a string over the first site, which the given matrix lacks.
      if (change == 1) head = times_parity(head, kinds_[first].odd());
      const ComplexMatrix tail = tails.segment(k * rest * rest, rest * rest).reshaped(rest, rest);
      const std::vector<Pieces> later = pieces_of(tail, sites.subspan(1));
      for (const Pieces& own : pieces_of(head, sites.first(1))) {
        for (const Pieces& each : later)
          std::ranges::copy(each, std::back_inserter(sum.emplace_back(own)));
      }
    }
  }
  return sum;
}

// A plain matrix has no string in the order of the variables, so it needs one where that differs.
bool TermExpansion::is_on_string(Index site, const Piece& piece) const {
  const bool is_plain = kinds_[piece.site].odd().empty();
  return piece.is_odd && !stored_.odd[site].empty() &&
         (places_[site] < places_[piece.site]) != (is_plain && site < piece.site);
}

LocalTerm TermExpansion::joined(Complex weight, const Pieces& pieces) const {
  LocalTerm term{weight, {}};
  std::vector<Index> sites;
  for (const Piece& piece : pieces) sites.push_back(piece.site);
  if (std::ranges::any_of(pieces, &Piece::is_odd)) {
    for (const Index site : stored_.sites) {
      const auto crosses = [&](const Piece& piece) { return is_on_string(site, piece); };
      if (std::ranges::count_if(pieces, crosses) % 2 == 1) sites.push_back(site);
    }
  }
  for (const Index site : sites) {
    const auto [entry, is_new] = term.factors.try_emplace(tree_.names()[site]);
    if (!is_new) continue;
    ComplexMatrix& product = entry->second;
    const auto so_far = [&] {
      const Index size = kinds_[site].size();
      return product.size() > 0 ? product : ComplexMatrix::Identity(size, size);
    };
    for (const Piece& piece : pieces) {
      if (piece.site == site) {
        product = product.size() > 0 ? product.lazyProduct(piece.matrix).eval() : piece.matrix;
      } else if (is_on_string(site, piece)) {
        product = times_parity(so_far(), stored_.odd[site]);
      }
    }
  }
  return term;
}

std::vector<LocalTerm> TermExpansion::of(Complex weight, const SiteProduct& product,
                                         std::string_view label) const {
  require(std::isfinite(std::abs(weight)), "the weight of {} is not finite", label);
  std::vector<Pieces> sum{{}};
  for (const SiteFactor& factor : product) {
    std::vector<Index> sites;
    for (const std::string& name : factor.sites) sites.push_back(tree_.variable(name));
    const std::vector<Pieces> own = pieces_of(matrix_of(factor, sites, label), sites);
    require(sum.size() * own.size() <= most_expanded_terms,
            "{} is a sum of more than {} plain products", label, most_expanded_terms);
    for (Pieces& earlier : std::exchange(sum, {})) {
      for (const Pieces& each : own) {
        sum.push_back(&each == &own.back() ? std::exchange(earlier, {}) : earlier);
        std::ranges::copy(each, std::back_inserter(sum.back()));
      }
    }
  }
  std::vector<LocalTerm> terms;
  for (const Pieces& pieces : sum) terms.push_back(joined(weight, pieces));
  return terms;
}

}  // namespace treeten::detail
