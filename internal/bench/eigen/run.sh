#!/usr/bin/env bash
# Times the filters beside the unrolled loop, gonum/mat and Eigen, taking turns,
# and prints the least time of each over ROUNDS (default 25) of ten runs. A run is
# one pass of the workload, short enough that some escape a busy machine's other work.
# Needs g++ and Eigen 3.4 (Debian: libeigen3-dev).
#
#   internal/bench/eigen/run.sh [ROUNDS]
set -euo pipefail
cd "$(dirname "$0")"

rounds=${1:-25}
eigen=${EIGEN_INCLUDE:-/usr/include/eigen3}
if [ ! -d "$eigen/Eigen" ]; then
	echo "Eigen is not in $eigen: install libeigen3-dev, or set EIGEN_INCLUDE" >&2
	exit 1
fi

build=$(mktemp -d)
trap 'rm -rf "$build"' EXIT
"${CXX:-g++}" -std=c++17 -O3 -march=native -DNDEBUG -isystem "$eigen" -o "$build/eigen" filters.cpp
go test -c -o "$build/go" ..

for _ in $(seq "$rounds"); do
	"$build/go" -test.run '^$' -test.bench '^Benchmark(Unrolled$|Circuit)' -test.benchtime 3600x -test.count 10 -test.cpu 1
	"$build/go" -test.run '^$' -test.bench '^BenchmarkDense50$' -test.benchtime 200x -test.count 10 -test.cpu 1
	"$build/go" -test.run '^$' -test.bench '^BenchmarkDense50Gonum$' -test.benchtime 20x -test.count 10 -test.cpu 1
	"$build/eigen"
done >"$build/times"

printf '%-22s %10s %8s\n' benchmark ns units
awk '/ns\/op/ { name = substr($1, 10); if (!(name in least) || $3 < least[name]) least[name] = $3 }
	END { for (name in least) printf "%-22s %10.1f %8.2f\n", name, least[name], least[name] / least["Unrolled"] }' \
	"$build/times" | sort
