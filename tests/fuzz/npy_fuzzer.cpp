#include "treeten/detail/npy.hpp"

#include "fuzzer.hpp"

void try_input(std::string_view text) {
  const treeten::Array array = treeten::detail::parse_npy(text);
  expect(treeten::detail::parse_npy(treeten::detail::to_npy(array)).shape() == array.shape());
}
