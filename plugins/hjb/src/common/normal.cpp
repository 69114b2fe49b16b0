#include "normal.hpp"

#include <algorithm>

#include <boost/math/special_functions/erf.hpp>

namespace treeten::hjb {

double normal_quantile(double share) {
  const auto in_doubles =
      boost::math::policies::make_policy(boost::math::policies::promote_double<false>());
  return -std::numbers::sqrt2 *
         boost::math::erfc_inv(2 * std::clamp(share, 1e-16, 1 - 1e-16), in_doubles);
}

}  // namespace treeten::hjb
