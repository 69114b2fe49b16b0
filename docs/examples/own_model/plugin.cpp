// Lets problem files say model = "cart".

#include "treeten/hjb/problem_file.hpp"

#include "cart.hpp"

namespace {

void register_cart(treeten::Registry& registry) {
  const auto read = [](const treeten::hjb::Section& problem) {
    return std::make_shared<Cart>(problem.real("drag"));
  };
  treeten::hjb::add_model(registry, "cart", "A cart with air drag",
                          {.keys = {"drag"}, .read = read});
}

}  // namespace

TREETEN_PLUGIN("cart", register_cart)
