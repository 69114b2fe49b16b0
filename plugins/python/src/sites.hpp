#pragma once

#include "treeten/site_kind.hpp"

#include "arrays.hpp"

namespace treeten::python {

/// One size or kind for all sites, or one for each.
using SiteChoice = std::variant<Index, SiteKind>;
using SiteChoices = std::variant<Index, SiteKind, std::vector<SiteChoice>>;
SiteKinds kinds_on(const Tree& tree, const SiteChoices& sites);

/// An operator's name or a matrix, on a site's name or several.
SiteFactor factor_of(nb::handle sites, nb::handle what, std::string_view label);
/// From a list of such pairs, or a dict of them.
SiteProduct product_of(nb::handle factors, std::string_view label);

}  // namespace treeten::python
