#include "sites.hpp"

#include <tuple>

#include <nanobind/stl/tuple.h>

namespace treeten::python {
namespace {

using Matrices = std::map<std::string, ArrayLike>;
using ChargeValues = std::map<std::string, std::vector<double>>;
using ParityValues = std::map<std::string, std::vector<int>>;

AnyArray matrix_to_numpy(const ComplexMatrix& matrix) {
  return to_numpy(Tensor::from_entries({Leg(matrix.rows()), Leg(matrix.cols())},
                                       matrix.transpose().reshaped()));
}

std::map<std::string, AnyArray> operators_of(const SiteKind& kind) {
  std::map<std::string, AnyArray> all;
  for (const auto& [name, matrix] : kind.operators()) all.emplace(name, matrix_to_numpy(matrix));
  return all;
}

SiteKind with_matrix(const SiteKind& kind, const std::string& name, const ArrayLike& matrix) {
  return kind.with_operator(name, matrix.complex_matrix(fmt::format("the operator '{}'", name)));
}

void make_kind(SiteKind* place, Index size, const Matrices& operators, const ChargeValues& charges,
               const ParityValues& parities, const std::vector<int>& odd) {
  SiteKind kind(size);
  for (const auto& [name, matrix] : operators) kind = with_matrix(kind, name, matrix);
  for (const auto& [name, values] : charges) kind = kind.with_charge(name, values);
  for (const auto& [name, values] : parities) kind = kind.with_parity(name, values);
  new (place) SiteKind(odd.empty() ? kind : kind.with_fermions(odd));
}

}  // namespace

SiteKinds kinds_on(const Tree& tree, const SiteChoices& sites) {
  const auto kind_of = [](const auto& choice) {
    const auto* size = std::get_if<Index>(&choice);
    return size != nullptr ? SiteKind(*size) : std::get<SiteKind>(choice);
  };
  const auto* each = std::get_if<std::vector<SiteChoice>>(&sites);
  SiteKinds kinds;
  if (each == nullptr) kinds.assign(tree.variable_count(), kind_of(sites));
  if (each != nullptr) std::ranges::transform(*each, std::back_inserter(kinds), kind_of);
  return kinds;
}

SiteFactor factor_of(nb::handle sites, nb::handle what, std::string_view label) {
  std::variant<std::string, Names> names;
  detail::require(nb::try_cast(sites, names),
                  "{} has a factor whose site is not a name, or a list of names", label);
  const auto* one = std::get_if<std::string>(&names);
  SiteFactor factor{one != nullptr ? Names{*one} : std::get<Names>(names), {}};
  if (nb::isinstance<nb::str>(what)) {
    factor.what = nb::cast<std::string>(what);
  } else {
    factor.what = ArrayLike{nb::borrow(what)}.complex_matrix(fmt::format("a factor of {}", label));
  }
  return factor;
}

SiteProduct product_of(nb::handle factors, std::string_view label) {
  const nb::object pairs =
      nb::hasattr(factors, "items") ? factors.attr("items")() : nb::borrow(factors);
  detail::require(nb::isinstance<nb::iterable>(pairs), "{} has no list or dict of factors", label);
  SiteProduct product;
  for (const nb::handle each : pairs) {
    std::pair<nb::object, nb::object> pair;
    detail::require(!nb::isinstance<nb::str>(each) && nb::try_cast(each, pair),
                    "{} has a factor that is not a pair of a site and an operator", label);
    product.push_back(factor_of(pair.first, pair.second, label));
  }
  return product;
}

void bind_sites(nb::module_& module) {
  using Kind = const SiteKind&;
  using State = std::tuple<Index, Matrices, ChargeValues, ParityValues, std::vector<int>>;
  nb::class_<SiteKind>(
      module, "Site",
      "A kind of site: its states, its operators by name, and its charges. It is immutable.")
      .def("__init__", &make_kind, "size"_a, "operators"_a = nb::dict(), "charges"_a = nb::dict(),
           "parities"_a = nb::dict(), "odd"_a = std::vector<int>(),
           "A charge has a whole or half number per state, and a parity 0 or 1.\n\n"
           "`odd` has 1 for each state with an odd number of fermions.")
      .def_static(
          "spin", &SiteKind::spin, "s"_a = 0.5,
          "States from z = s down. Operators x, y, z, + and -. Charges 'spin' and 'parity'.")
      .def_static("boson", &SiteKind::boson, "levels"_a,
                  "Operators b, b+ and n. Charges 'particles', 'bosons' and 'parity'.")
      .def_static("fermion", &SiteKind::fermion,
                  "Operators c, c+ and n. Charges 'particles', 'fermions' and 'parity'.")
      .def_static("electron", &SiteKind::electron,
                  "Empty, up, down and both. Operators up, up+, down, down+, n_up, n_down, n and "
                  "those of a spin.\n\nIt has the charges of a fermion, and 'spin'.")
      .def("with_operator", &with_matrix, "name"_a, "matrix"_a, "A copy with one more operator.")
      .def("with_charge", &SiteKind::with_charge, "name"_a, "values"_a,
           "A copy with one more charge.")
      .def("with_parity", &SiteKind::with_parity, "name"_a, "values"_a,
           "A copy with one more parity.")
      .def_prop_ro("size", &SiteKind::size, "The number of states.")
      .def_prop_ro("operators", &operators_of, nb::rv_policy::move, "The matrices by name.")
      .def_prop_ro("charges", &SiteKind::charges, "By name, the value in each state.")
      .def_prop_ro("parities", &SiteKind::parities, "By name, the value in each state.")
      .def("__repr__",
           [](Kind kind) {
             return fmt::format("<Site of {} states, {} operators>", kind.size(),
                                kind.operators().size());
           })
      .def("__getstate__",
           [](Kind kind) {
             return nb::make_tuple(kind.size(), operators_of(kind), kind.charges(), kind.parities(),
                                   kind.odd());
           })
      .def("__setstate__", [](SiteKind& kind, const State& state) {
        std::apply([&](const auto&... parts) { make_kind(&kind, parts...); }, state);
      });
}

}  // namespace treeten::python
