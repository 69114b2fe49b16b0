#include <cmath>

#include <doctest/doctest.h>

#include "treeten/density.hpp"

#include "support/command.hpp"
#include "support/scratch_folder.hpp"
#include "support/slow.hpp"

using namespace treeten;
using namespace treeten::testing;

namespace {

/// Heights around 170, weights that follow them, and a label.
std::string people_table() {
  RandomStream random(1);
  Matrix rows(1500, 3);
  for (Index i = 0; i < rows.rows(); ++i) {
    const double build = random.normal();
    rows.row(i) << 170 + 10 * build, 70 + 6 * build + 8 * random.normal(),
        static_cast<double>(i % 2);
  }
  std::ostringstream text;
  write_csv(text, {"height", "weight", "group"}, rows);
  return text.str();
}

bool mentions(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

}  // namespace

SLOW_TEST_CASE("density and sample reproduce a table, also on a condition") {
  const ScratchFolder folder;
  const std::string model = folder / "people.npz";
  const CommandResult fitted =
      run_treeten({"density", folder.write("people.csv", people_table()), "-o", model, "--tree",
                   "learn", "--domain", "weight=0:inf"});
  REQUIRE(fitted.exit_code == 0);
  CHECK(mentions(fitted.out, "negative share"));
  CHECK(mentions(run_treeten({"info", model}).out, "density"));

  const CommandResult drawn = run_treeten({"sample", model, "-n", "3000"});
  CHECK(drawn.table().columns == Names{"height", "weight", "group"});
  CHECK(drawn.table().values.rows() == 3000);
  CHECK(std::abs(drawn.table().values.col(0).mean() - 170) < 1);
  CHECK(run_treeten({"sample", model, "-n", "3000", "--threads", "2"}).out == drawn.out);
  CHECK(run_treeten({"sample", model, "-n", "3000", "--seed", "2"}).out != drawn.out);

  const Matrix tall =
      run_treeten({"sample", model, "-n", "3000", "--given", "height=180"}).table().values;
  CHECK(tall.col(0).isConstant(180));
  CHECK(std::abs(tall.col(1).mean() - 76) < 1.5);
  CHECK(
      run_treeten({"sample", model, "-n", "1", "--given", "hieght=1"}).failed_with(2, "'height'"));
  CHECK(run_treeten({"sample", model, "-n", "1", "--given", "group=3"}).failed_with(2, "'group'"));
  CHECK(run_treeten({"sample", model, "-n", "1", "--given", "group=a"}).failed_with(2, "number"));
}

TEST_CASE("density keeps to the tree, rank and degree that it is given, and refuses bad ones") {
  const ScratchFolder folder;
  const std::string table = folder.write("people.csv", people_table());
  const std::string model = folder / "people.npz";
  const auto density = [&](std::vector<std::string> options) {
    options.insert(options.begin(), {"density", table, "-o", model});
    return run_treeten(options);
  };
  REQUIRE(density({"--tree", "(height,weight)group", "--rank", "2", "--degree", "3"}).exit_code ==
          0);
  const TreeFunction f = load(model);
  CHECK(f.tree().newick() == "(height,weight)group");
  CHECK(f.max_rank() == 2);
  CHECK(f.space().basis(0).size() == 4);

  CHECK(density({"--tree", "(height,weight)"}).failed_with(2, "'group'"));
  CHECK(density({"--method", "kernel"}).failed_with(2, "sketch or mixture"));
  CHECK(density({"--rank", "0"}).failed_with(2, "--rank is 0"));
  CHECK(density({"--domain", "height=0"}).failed_with(2, "LOW:HIGH"));
  CHECK(density({"--domain", "height=0:1"}).failed_with(2, "outside its domain"));
  CHECK(run_treeten({"density", table, "-o", table}).failed_with(2, "another name"));
}

TEST_CASE("sample reports negative lobes, and refuses a function") {
  const ScratchFolder folder;
  const TreeFunction lobed({Tree::parse("x"), legendre(1)},
                           {Array({2}, Vector{{1, 2 / std::sqrt(3)}})});
  save(Density(lobed), folder / "p.npz");
  CHECK(mentions(run_treeten({"sample", folder / "p.npz", "-n", "10"}).errors, "10% for 'x'"));
  save(lobed, folder / "f.npz");
  CHECK(run_treeten({"sample", folder / "f.npz", "-n", "10"}).failed_with(2, "not a density"));
}

TEST_CASE("info shows the tree, the bases and each bond's singular values") {
  const ScratchFolder folder;
  const std::string model = folder / "f.npz";
  const FunctionSpace space(Tree::parse("(a)b"), {hermite(1), legendre(1, {0, 5})});
  save({space, {Array({2, 2}, Vector{{3, 0, 0, 4}}), Array({2, 2}, Vector{{1, 0, 0, 1}})}}, model);
  const std::string text = run_treeten({"info", model}).out;
  for (const char* part : {"function", "(a)b", "hermite", "[0, 5]", "0.8 0.6"})
    CHECK(mentions(text, part));
  CHECK(mentions(run_treeten({"info", model, "--dot"}).out, "n0 -- n1 [label=\"2\"]"));
  CHECK(run_treeten({"info", folder.write("text.npz", "a,b")}).failed_with(2, "text.npz"));
}
