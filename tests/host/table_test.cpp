#include <sstream>

#include <iconv.h>

#include "treeten/detail/control_groups.hpp"
#include "treeten/detail/text.hpp"
#include "treeten/detail/text_source.hpp"
#include "treeten/detail/user_files.hpp"
#include "treeten/random.hpp"
#include "treeten/support/drawing.hpp"
#include "treeten/support/npy.hpp"

#include "support/refuses.hpp"
#include "support/scratch_folder.hpp"
#include "support/thread_communicator.hpp"

using namespace treeten;

namespace {

Matrix read(const std::string& text) { return detail::parse_columns(text, "t.csv", {"a", "b"}); }

std::string utf16(const std::string& ascii) {
  std::string bytes = "\xFF\xFE";
  for (const char letter : ascii) bytes += {letter, '\0'};
  return bytes;
}

}  // namespace

TEST_CASE("a table reads the same however it was saved") {
  const Matrix expected = (Matrix(2, 2) << 1.5, -2, 3000, 0.25).finished();
  for (const std::string& text : std::vector<std::string>{
           "1.5,-2\n3000,0.25\n",
           "a,b\r\n1.5,-2\r\n\r\n3e3,.25",
           "\uFEFFa\tb\n1.5\t-2\n3000\t0.25\n",
           "  1.5   -2\n+3.0D+03 \t 0.25 \t\n",
           "a;b;\n1,5;-2;\n;;\n3000;0,25;\n",
           "\"B\",\"A\"\n\"-2\",\"1.5\"\n0.25, 3000\n",
           "Results, 2024\n# measured\na,b\n1.5,-2\n3000,0.25\n# end\n",
           ",a,b\n0,1.5,-2\n1,3000,0.25\n",
           ",0,1\n0,1.5,-2\n1,3000,0.25\n",
           "caf\xE9,a,b\n0,1.5,-2\n0,3000,0.25\n",
           utf16("a,b\r\n1.5,-2\r\n3000,0.25\r\n"),
           "name,a,note,b\nfirst run,1.5,,-2\n\"second, 1.5\",3000,NaN,0.25\n",
           "sample id\ta\tb\tday\n7\t1.5\t-2\t2024-05-01 10:00\n8\t3000\t0.25\t2024-05-01 11:00\n",
           "a,b,note\n1.5,-2,fine\n3000,0.25,wet; a 5\" pipe | cold\n",
           "# b,a\n-2,1.5\n0.25,3000\n",
           "# b a\n-2 1.5\n0.25 3000\n",
           "#b a\n-2 1.5\n0.25 3000\n",
           "# two rows\n1.5 -2\n3000 0.25\n",
           "id,a,b\n#1,1.5,-2\n#2,3000,0.25\n#end\n",
           "#,a,b\n1,1.5,-2\n2,3000,0.25\n",
           "a\t\tb\n1.5\t\t-2\n3000\t\t0.25\n",
           "b,2020,a\n-2,1,1.5\n0.25,1,3000\n",
           "Two rows\na b\n1.5 -2\n3000 0.25\n",
           "sep=|\na|b\n1.5|-2\n3000|0.25\n",
           "1,5 -2\n3000 0,25\n",
           to_npy(Array::fold(expected, {2, 2}, 1))}) {
    CAPTURE(text);
    CHECK(read(text) == expected);
  }
}

TEST_CASE("letter case is ignored in any alphabet") {
  CHECK(detail::parse_columns("ΔT,GRÖSSE\n1,2\n", "t.csv", {"größe", "δt"}) ==
        Eigen::RowVector2d(2, 1));
}

TEST_CASE("a cell that is no finite number is named by line and column") {
  CHECK_REFUSES(read("a,b\n1,2\n3,\n"), "t.csv: line 3, column 2 ('b'): the cell is empty");
  CHECK_REFUSES(read("a\tb\n1\t2\n\t4\n"), "line 3, column 1 ('a')");
  CHECK_REFUSES(read("1,NaN\n3,4\n"), "line 1, column 2: found 'NaN'");
  CHECK_REFUSES(read("1,2\n3,four\n"), "line 2, column 2: found 'four'");
  CHECK_REFUSES(read("a\tb\ty\n1\t2\t9\n3\t\t9\n"), "line 3, column 2 ('b'): the cell is empty");
  CHECK_REFUSES(read("1\t\t2\n3\t\t4\n"), "3 columns");
  CHECK_REFUSES(read("a b\nm s\n1 2\n"), "line 2, column 1 ('a'): found 'm'");
  CHECK_REFUSES(read("a,b,c\nm,s,\n1,2,3\n"), "line 2, column 1 ('a'): found 'm'");
  CHECK_REFUSES(read("2019,2020\n1,2\n3,4\n5,6\n7,8\n"), "column numbers or data");
  CHECK_REFUSES(read("a,b\n#DIV/0!,2\n3,4\n"), "line 2, column 1 ('a'): found '#DIV/0!'");
  CHECK_REFUSES(read("1,2\n#N/A,4\n"), "line 2, column 1");
  CHECK_REFUSES(read("a,b\n1,2,3\n"), "line 2 has 3 cells");
  CHECK_REFUSES(read("a;b\n1,5;1.234\n"), "one decimal mark");
  CHECK_REFUSES(read("a,b\n\"1,234\",5\n"), "decimals or thousands");
  CHECK_REFUSES(read("0,1\n.1,.2\n.3,.4\n.5,.6\n.7,.8\n"), "the header that pandas writes or data");
  CHECK_REFUSES(read("a,b\n"), "no rows");
}

TEST_CASE("a table of the wrong width or names is refused") {
  CHECK_REFUSES(read("1,2,3\n"), "t.csv has 3 columns, but 2 are needed");
  CHECK_REFUSES(read("a,c\n1,2\n"), "no column 'b'");
  CHECK_REFUSES(read("a,a\n1,2\n"), "two columns are named 'a'");
}

TEST_CASE("written tables read back exactly, and their names stay text") {
  const Names names{"=SUM(A1)", "x, \"y\"", "plain"};
  const Matrix values = RandomStream(1).uniform_matrix(20, 3, -300, 300).array().exp();
  std::ostringstream out;
  write_csv(out, names, values);
  CHECK(out.str().starts_with("'=SUM(A1),\"x, \"\"y\"\"\",plain\n"));
  const Table table = detail::parse_table(out.str(), "t.csv");
  CHECK(table.columns == names);
  CHECK(table.values == values);
}

TEST_CASE("a dataset has categories, and leaves out the columns and rows that it is asked to") {
  const std::string text =
      "id,soil,wet,y\nA1,loam,True,1\nA2,clay,False,2\nA3,sand,True,NA\nA4,loam,True,4\nA5,clay,,"
      "5\nA6,clay,False,6\n";
  const Dataset data = detail::parse_dataset(text, "t.csv", {{"ID"}, true});
  CHECK(data.dropped_rows == 2);
  CHECK(data.categories == Categories{{"soil", {"clay", "loam"}}});
  CHECK(data.table.values == (Matrix(4, 3) << 1, 1, 1, 0, 0, 2, 1, 1, 4, 0, 0, 6).finished());
  CHECK_REFUSES(detail::parse_dataset(text, "t.csv", {{"id"}}), "--drop-missing");
  CHECK_REFUSES(detail::parse_dataset(text, "t.csv", {{}, true}), "--ignore");
  CHECK_REFUSES(detail::parse_dataset(text, "t.csv", {{"soul"}}), "did you mean 'soil'");
  CHECK_REFUSES(detail::parse_dataset("x\n1\n1\n1\nl\n1\n", "t.csv", {}), "line 5");
  Matrix numbered(20, 2);
  numbered << Vector::LinSpaced(20, 20, 1), Vector::LinSpaced(20, 0, 1);
  CHECK(detail::row_number_warnings(detail::DistributedRows::borrowing(numbered), {"n", "x"})
            .size() == 1);
}

namespace {

/// By the C library, which the reader does not use.
std::string encoded(std::string text, const char* encoding) {
  iconv_t converter = iconv_open(encoding, "UTF-8");
  std::string bytes(4 * text.size(), '\0');
  char* in = text.data();
  char* out = bytes.data();
  std::size_t left = text.size();
  std::size_t room = bytes.size();
  iconv(converter, &in, &left, &out, &room);
  iconv_close(converter);
  return bytes.substr(0, bytes.size() - room);
}

}  // namespace

TEST_CASE("text decodes alike in pieces of any size") {
  // The bytes of the last two letters look like line ends in the wide encodings.
  const Names words{"a", "12,5", "é", "€", "\n", "\r\n", "\r-", "\x1A.", "\u0A0D", "\u0D0A"};
  RandomStream random(1);
  for (const char* encoding :
       {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE", "WINDOWS-1252"}) {
    const bool is_unicode = encoding[0] == 'U';
    std::string saved = is_unicode ? "\uFEFF" : "";
    std::string expected;
    for (const Index draw : random.permutation(200)) {
      const std::string& word = words[draw % (is_unicode ? 10 : 8)];
      saved += word;
      expected += word == "\r\n" ? "\n" : word == "\r-" ? "\n-" : word;
    }
    const std::string bytes = encoded(saved + '\x1A', encoding);
    for (const Index size : {1, 2, 7, 30, 10'000}) {
      const detail::TextSource source(detail::TextSource::reader_of(bytes), std::ssize(bytes),
                                      size);
      std::string found;
      for (detail::TextSource::Piece piece; !source.ends_at(piece.end);) {
        piece = source.piece_at(piece.end);
        CHECK((piece.text.ends_with('\n') || source.ends_at(piece.end)));
        found += piece.text;
      }
      CHECK(found == expected);
      CHECK(source.length() == std::ssize(expected));
    }
  }
}

TEST_CASE("each rank reads its share of a long text, and judges all of it") {
  constexpr Index rows = 40'000;
  // A note outlasts a piece of the file, and only the last row shows the encoding and a label.
  std::string text = "# a survey\r\nnote,x,soil\r\n\"";
  for (Index line = 0; line < 100'000; ++line) text += "a,\"\"\r\n";
  text += "\",NA,clay\r\n";
  Matrix expected(rows, 2);
  for (Index row = 0; row < rows; ++row) {
    const bool is_last = row == rows - 1;
    expected.row(row) << 0.5 * static_cast<double>(row), is_last ? 2 : static_cast<double>(row % 2);
    const char* soil = row % 2 == 0 ? "clay" : "loam";
    text += fmt::format("fine,{},{}\r\n", expected(row, 0), is_last ? "l\xF6ss" : soil);
    if (row % 100 == 0) text += "dry,1,\r\n";
  }
  const testing::ScratchFolder folder;
  folder.write("t.csv", text);
  const DatasetOptions options{{"note"}, true};
  const auto shares = testing::on_ranks(
      3, [&] { return detail::read_distributed_dataset(folder / "t.csv", options); });
  for (const auto& [outline, values] : shares) {
    const Range held = values.held();
    CHECK(values.rows() == rows);
    CHECK(held.size < 2 * rows / 3);
    CHECK(values.held_block() == expected.middleRows(held.begin, held.size));
    CHECK(outline.dropped_rows == 1 + rows / 100);
    CHECK(outline.categories == Categories{{"soil", {"clay", "loam", "löss"}}});
  }
  CHECK(read_dataset(folder / "t.csv", options).table.values == expected);

  folder.write("t.csv", text + "odd,1.5x,clay\r\n");
  const Names errors = testing::on_ranks(3, [&]() -> std::string {
    try {
      return detail::read_distributed_dataset(folder / "t.csv", options).outline.table.source;
    } catch (const InputError& error) {
      return error.what();
    }
  });
  for (const std::string& error : errors)
    CHECK(error.find("line 140404, column 2") != std::string::npos);
}

TEST_CASE("the limits of a control group are the least on the way to the top") {
  const testing::ScratchFolder folder;
  std::filesystem::create_directories(folder / "job/step");
  folder.write("job/memory.max", "5000\n");
  folder.write("job/step/memory.max", "max\n");
  folder.write("job/cpu.max", "max 100000\n");
  folder.write("job/step/cpu.max", "150000 100000\n");
  std::istringstream groups("1:name=systemd:/\n0::/job/step\n");
  const detail::GroupLimits limits = detail::control_group_limits(groups, folder.path());
  CHECK(limits.memory == 5000);
  CHECK(limits.processors == 1.5);
}

TEST_CASE("names stay text in drawings") {
  const std::string tree = to_svg(Tree::binary({"<script>", "b", "c"}), {1, 1, 1, 1});
  const std::string plot =
      to_svg(Plot{.title = "<script>", .series = {{"<script>", Vector::Zero(1), Vector::Zero(1)}}});
  for (const std::string& svg : {tree, plot}) {
    CHECK(svg.find("<script") == std::string::npos);
    CHECK(svg.find("&#60;script&#62;") != std::string::npos);
    CHECK(svg.find("nan") == std::string::npos);
  }
}
