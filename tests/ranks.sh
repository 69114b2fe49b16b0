#!/usr/bin/env bash
# Two MPI ranks must write the bytes that one process writes, fail together, and resume.
set -euo pipefail
treeten=$1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMP_NUM_THREADS=1
launch() { timeout 300 mpirun --oversubscribe --mca btl self,vader "$@"; }

awk 'BEGIN {
  srand(1)
  for (i = 0; i < 3000; i++) { a = rand(); b = a + rand(); c = rand(); print a, b, c, sin(a * b) + c * c + 0.01 * rand() }
}' >table.txt
awk 'BEGIN { srand(2); for (i = 0; i < 30000; i++) { a = rand(); print a, a + rand(), a * a + rand() } }' >long.txt
problem() {
  cat <<END
[problem]
model = "expressions"
horizon = 1
steps = 3
beta = 10
states = ["x", "y"]
actions = ["a"]
drift = ["y", "a - sin(x)"]
running_cost = "$1"
terminal_cost = "x^2 + y^2"
state_box = [-1, 1]
action_box = [-1, 1]
[solver]
samples = 4000
END
}
problem "x^2 + a^2" >problem.toml
{ cat problem.toml && printf 'ranks = 4\npasses = 2\n'; } >networks.toml

sed '/^terminal_cost/d; s/^horizon.*/horizon = inf/; s/^steps.*/step = 0.5\ndiscount = 1/' networks.toml >forever.toml
# Enough states for several shards.
cat >wide.toml <<END
[problem]
model = "ginzburg-landau"
horizon = 0.1
steps = 2
beta = 1
state_box = [-2, 2]
action_box = [-1, 1]
lattice = [8, 16]
lambda = 0.2
mu = 1
gain = 20
actuated = [0.25, 0.6]
[solver]
samples = 140000
passes = 2
tree = "binary"
ranks = 2
degree = 4
sweeps = 1
tolerance = 1e-5
END

mkdir one two
for command in "fit table.txt -o FOLDER/fit.npz" "density table.txt -o FOLDER/density.npz --rank 4 --degree 8" \
  "fit long.txt -o FOLDER/long_fit.npz --sweeps 20" "density long.txt -o FOLDER/long_density.npz --degree 6" \
  "hjb solve problem.toml -o FOLDER/run" "hjb solve networks.toml -o FOLDER/networks" \
  "hjb solve forever.toml -o FOLDER/forever" "hjb solve wide.toml -o FOLDER/wide"; do
  # shellcheck disable=SC2086
  "$treeten" ${command/FOLDER/one} >>one/printed
  # shellcheck disable=SC2086
  launch -n 2 "$treeten" ${command/FOLDER/two} >>two/printed
done
compare=("$treeten" compare long.txt --sweeps 10 --tree train --tree learn)
"${compare[@]}" | cut -d, -f1-5 >one/scores
launch -n 2 "${compare[@]}" | cut -d, -f1-5 >two/scores
diff -r one two

fails_with() {
  local text=$1
  shift
  if launch "$@" 2>errors; then return 1; fi
  grep "$text" errors
}
# Ranks refuse inputs that differ, and a fault of rank 1 alone ends both.
solve=("$treeten" hjb solve -o "$PWD/two/run" --resume)
rm two/run/step_[01].json
mkdir other
apart() { fails_with "$1" -n 1 "${@:2}" : -n 1 -wdir "$PWD/other" "${@:2}"; }
fails_with "different arguments" -n 1 "${solve[@]}" problem.toml : -n 1 "${solve[@]}" problem.toml --seed 2
apart "rank 1: .*problem.toml" "${solve[@]}" problem.toml
problem "t < 0.3 ? sqrt(-1) : x^2 + a^2" >other/problem.toml
apart "different problems" "${solve[@]}" problem.toml
sed '2s/^0/1/' table.txt >other/table.txt
apart "different contents of table.txt" "$treeten" fit table.txt -o mixed.npz
fails_with NaN -n 2 "$treeten" hjb solve other/problem.toml -o faulty
test ! -e two/run/step_0.json
launch -n 2 "${solve[@]}" problem.toml
diff -r one two
