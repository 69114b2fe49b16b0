#include <algorithm>
#include <cmath>

#include <doctest/doctest.h>

#include "treeten/model_file.hpp"

#include "support/command.hpp"
#include "support/scratch_folder.hpp"

using namespace treeten;
using namespace treeten::testing;

namespace {

/// The volumes of boxes, with the target in the middle.
std::string boxes_table() {
  RandomStream random(1);
  Matrix rows = random.uniform_matrix(200, 4, 1, 3);
  rows.col(1) = rows.col(0).array() * rows.col(2).array() * rows.col(3).array();
  std::ostringstream text;
  write_csv(text, {"width", "volume", "height", "depth"}, rows);
  return text.str();
}

}  // namespace

TEST_CASE("predict matches the columns of a fit by name") {
  const ScratchFolder folder;
  const std::string data = folder.write("boxes.csv", boxes_table());
  const std::string model = folder / "model.npz";
  const CommandResult fitted = run_treeten({"fit", data, "-o", model, "--target", "volume"});
  REQUIRE(fitted.exit_code == 0);
  CHECK(fitted.out.find("validation RMSE") != std::string::npos);
  CHECK(std::distance(std::filesystem::directory_iterator(folder.path()), {}) == 2);

  const CommandResult predicted =
      run_treeten({"predict", model,
                   folder.write("x.csv", "depth,label,height,width\n2,0,1.5,2.5\n2,0,2,10\n")});
  const Table table = predicted.table();
  CHECK(table.columns == Names{"prediction"});
  CHECK(table.values(0, 0) == doctest::Approx(7.5));
  CHECK(table.values(1, 0) == doctest::Approx(40));
  CHECK(
      predicted.failed_with(0, "1 of 2 rows lie outside the model's range, most often in 'width'"));
  CHECK(run_treeten({"predict", model, folder.write("few.csv", "depth,width\n1,2\n")})
            .failed_with(2, "height"));
}

TEST_CASE("fit takes a tree from a file, and its limits from the options") {
  const ScratchFolder folder;
  const std::string model = folder / "model.npz";
  const std::string tree = folder.write("tree.nwk", "((width,height),volume);\n");
  REQUIRE(run_treeten({"fit", folder.write("boxes.csv", boxes_table()), "-o", model, "--tree", tree,
                       "--rank", "2", "--degree", "3", "--sweeps", "8", "--tails", "constant"})
              .exit_code == 0);
  const TreeFunction f = load(model);
  CHECK(f.tree() == Tree::parse("((width,height),volume)", {"width", "volume", "height"}));
  CHECK(f.max_rank() <= 2);
  CHECK(f.space().basis(0).size() == 4);
}

TEST_CASE("fit refuses bad usage before it starts to work") {
  const ScratchFolder folder;
  const std::string data = folder.write("boxes.csv", boxes_table());
  const std::string model = folder / "model.npz";
  const auto with = [&](const std::string& option, const std::string& value) {
    return run_treeten({"fit", data, "-o", model, option, value});
  };
  CHECK(with("--target", "volum").failed_with(2, "did you mean 'volume'"));
  CHECK(with("--rank", "0").failed_with(2, "--rank is 0"));
  CHECK(with("--tails", "long").failed_with(2, "--tails is 'long'"));
  CHECK(with("--tree", "(width,height)").failed_with(2, "volume"));
  CHECK(run_treeten({"fit", folder.write("one.csv", "1\n2\n"), "-o", model})
            .failed_with(2, "one column"));
  CHECK(run_treeten({"fit", data, "-o", data}).failed_with(2, "is an input too"));
  CHECK(run_treeten({"fit", data, "-o", folder.path()}).failed_with(2, "not a folder"));
  // The output is looked at even before the table is.
  CHECK(run_treeten({"fit", folder / "absent.csv", "-o", folder / "no/model.npz"})
            .failed_with(2, "cannot write"));
  CHECK(!std::filesystem::exists(model));
}

TEST_CASE("compare prints a row per tree and draws them") {
  const ScratchFolder folder;
  const std::string plot = folder / "plot.svg";
  const CommandResult result =
      run_treeten({"compare", folder.write("boxes.csv", boxes_table()), "--target", "volume",
                   "--tree", "train", "--tree", "((width,depth),height)", "--plot", plot});
  REQUIRE(result.exit_code == 0);
  CHECK(result.out.starts_with(
      "tree,validation_error,validation_rmse,parameters,max_rank,seconds,newick\ntrain,"));
  CHECK(result.out.find("\n\"((width,depth),height)\",") != std::string::npos);
  CHECK(std::ranges::count(result.out, '\n') == 3);
  const std::string svg = read_file(plot);
  CHECK(svg.starts_with("<svg"));
  CHECK(svg.find("((width,depth),height)") != std::string::npos);
}
