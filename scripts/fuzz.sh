#!/bin/sh
# Usage: fuzz.sh DURATION [TEXT]
#
# Runs each fuzz target whose package or name contains TEXT. Go keeps a failing
# input under the package's testdata/fuzz, where every later test run finds it.
set -eu

targets=$(grep -rE --include='*_test.go' '^func Fuzz\w*\(\w+ \*testing\.F\)' cmd internal test 2>/dev/null |
	sed -E 's|/[^/]*:func (\w+).*|:\1|' | sort | grep -iF -- "${2:-}") || {
	echo "no fuzz target matches '${2:-}'" >&2
	exit 1
}

failed=
for target in $targets; do
	echo "== $target"
	# Left alone, Go spends a minute shrinking each input that finds a new path.
	"${GO:-go}" test "./${target%:*}" -run '^$' -fuzz "^${target#*:}\$" -fuzztime "$1" -fuzzminimizetime 200x ||
		failed="$failed $target"
done
if [ -n "$failed" ]; then
	echo "== failed:$failed"
	exit 1
fi
