#!/usr/bin/env bash
# Installs the build, moves the installation, and builds and runs docs/examples/own_model against
# it, outside the tree. The example gets plain flags, whatever the library was tuned for.
set -euo pipefail
build=$1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

cp -r "$(dirname "$0")/../../docs/examples/own_model" "$scratch/example"
cmake --install "$build" --prefix "$scratch/first" >/dev/null
cd "$scratch"
mv first prefix
cmake -S example -B build -G Ninja -DCMAKE_PREFIX_PATH="$scratch/prefix" -DCMAKE_BUILD_TYPE=Release
cmake --build build --parallel "$(nproc)"

build/solve_cart | tee linked.txt
prefix/bin/treeten hjb solve example/cart.toml -o run --plugin build/libcart.so | tee loaded.txt
diff <(grep 'predicted value' linked.txt) <(grep 'predicted value' loaded.txt)
echo "0.5,0" >state.csv
prefix/bin/treeten hjb eval run --time 0 --states state.csv --plugin build/libcart.so | grep '^value,force$'
