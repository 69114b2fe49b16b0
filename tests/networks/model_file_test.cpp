#include "treeten/model_file.hpp"

#include "treeten/support/npy.hpp"

#include "../../networks/src/zip_archive.hpp"
#include "support/random_function.hpp"
#include "support/refuses.hpp"
#include "support/scratch_folder.hpp"

using namespace treeten;
using namespace treeten::testing;

TEST_CASE("a saved function loads with the same bits") {
  const ScratchFolder folder;
  RandomStream random(1);
  for (int trial = 0; trial < 20; ++trial) {
    const auto f = TreeFunction::random(random_space(random), 3, random);
    save(f, folder / "f.npz");
    const TreeFunction loaded = load(folder / "f.npz");
    CHECK(loaded.space() == f.space());
    const Matrix points = random_points(f.space(), 10, random);
    CHECK(loaded(points) == f(points));
  }
}

TEST_CASE("a damaged model file is refused or, where the damage is harmless, read right") {
  const ScratchFolder folder;
  RandomStream random(2);
  const auto f = TreeFunction::random({Tree::parse("(x1,x2)"), legendre(2)}, 2, random);
  save(f, folder / "f.npz");
  const std::string bytes = read_file(folder / "f.npz");
  CHECK_REFUSES(load(folder.write("cut.npz", bytes.substr(0, bytes.size() / 2))), "cut short");
  CHECK_REFUSES(load(folder / "absent.npz"), "absent.npz");
  for (int trial = 0; trial < 60; ++trial) {
    std::string damaged = bytes;
    damaged[random.below(std::ssize(bytes))] ^= 0x10;
    try {
      const TreeFunction loaded = load(folder.write("damaged.npz", damaged));
      CHECK(loaded.coefficients().entries() == f.coefficients().entries());
    } catch (const InputError& error) {
      CHECK(std::string(error.what()).find("damaged.npz") != std::string::npos);
    }
  }
}

TEST_CASE("a model from a newer format version is refused by that version") {
  const ScratchFolder folder;
  const std::string newer =
      detail::to_zip({{"manifest.json", R"({"format": "treeten-model", "version": 7})"}});
  CHECK_REFUSES(load(folder.write("newer.npz", newer)), "format version 7");
}

TEST_CASE(".npy arrays of other types and orders are converted") {
  using namespace std::string_literals;
  const std::string header = "{'descr': '>i2', 'fortran_order': True, 'shape': (2, 3), }\n";
  const std::string bytes = "\x93NUMPY\1\0"s + static_cast<char>(header.size()) + '\0' + header +
                            "\0\1\0\4\0\2\0\5\0\3\xff\xfa"s;
  const Array array = parse_npy(bytes);
  CHECK(array.shape() == Shape{2, 3});
  CHECK(array.entries() == (Vector(6) << 1, 2, 3, 4, 5, -6).finished());
  CHECK_REFUSES(parse_npy(bytes.substr(0, bytes.size() - 1)), "promises 12 bytes");
}
