#!/usr/bin/env bash
# Installs treeten in each way that it offers, outside the checkout, and solves a problem with each.
# Every build is in a folder just below its sources, so that ccache knows the objects from build/.
set -euo pipefail
checkout=$(realpath "$(dirname "$0")/../..")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export TMPDIR=$scratch CCACHE_BASEDIR=$scratch PYTHONDONTWRITEBYTECODE=1
mapfile -t flags < <(sed -n 's/^\(TREETEN_\(WERROR\|NATIVE\|UNITY\)\):BOOL/-D\1/p' \
  "$checkout/build/CMakeCache.txt")
CXX=$(sed -n 's/^CMAKE_CXX_COMPILER:[A-Z]*=//p' "$checkout/build/CMakeCache.txt")
export CXX
step() { echo "== $1 (${SECONDS} s)"; }
quietly() { "$@" >"$scratch/log" 2>&1 || { cat "$scratch/log" && return 1; }; }
cd "$scratch"

mkdir source
tar -C "$checkout" --exclude='./build*' --exclude=./.git -c . | tar -C source --no-same-owner -x
git -C source init --quiet --initial-branch main
git -C source add .
git -C source -c user.name=test -c user.email=test@example.invalid commit --quiet -m Snapshot
example=source/docs/examples/own_model
solves_with() { "$1" hjb solve $example/cart.toml -o run --overwrite --plugin cart/libcart.so | grep 'predicted value'; }

step "cmake --install, moved, and a program with plain flags"
quietly cmake --install "$checkout/build" --prefix "$scratch/first"
mv first prefix
quietly cmake -S $example -B cart -G Ninja -DCMAKE_PREFIX_PATH="$scratch/prefix"
quietly cmake --build cart
expected=$(cart/solve_cart | grep 'predicted value')
test "$(solves_with prefix/bin/treeten)" = "$expected"
quietly cmake -S source/docs/examples/own_algorithm -B own -G Ninja -DCMAKE_PREFIX_PATH="$scratch/prefix"
quietly cmake --build own
own/dmrg
quietly cmake -S source/docs/examples/own_value -B value -G Ninja -DCMAKE_PREFIX_PATH="$scratch/prefix" -DCMAKE_CXX_FLAGS=-O1
quietly cmake --build value
value/bumps source/docs/examples/own_value/spring.toml bumpy | grep bumps

step "Debian package"
quietly cpack --config "$checkout/build/CPackConfig.cmake" -B deb
dpkg-deb --extract deb/treeten_*.deb root
dpkg-deb --field deb/treeten_*.deb Depends | grep -q libzip
test "$(solves_with root/usr/bin/treeten)" = "$expected"

cp -r source/tests/packages/parent parent
for url in "file://$scratch/source" ""; do
  step "$([[ $url ]] && echo FetchContent || echo add_subdirectory)"
  rm -rf parent/build parent/treeten/build
  quietly cmake -S parent -B parent/build -DCMAKE_BUILD_TYPE=Release -DTREETEN_URL="$url" "${flags[@]}"
  quietly cmake --build parent/build --parallel "$(nproc)"
  parent/build/solve_cart | grep 'predicted value'
done

python3 -m venv venv
export PATH=$scratch/venv/bin:$PATH CMAKE_ARGS="${flags[*]}" SKBUILD_BUILD_DIR=build
step "pip install git+file://"
quietly pip install "git+file://$scratch/source"
test "$(solves_with treeten)" = "$expected"
quietly pip install pytest scikit-learn pandas mypy
pytest --quiet -p no:cacheprovider source/tests/python/control_test.py -k riccati

step "pip install ."
quietly pip uninstall --yes treeten
(cd source && quietly pip install .)
TREETEN_PREFIX=$scratch/prefix pytest --quiet -p no:cacheprovider source/tests/python
step "done"
