#!/bin/sh
# Runs shellcheck on every file that is named, or begins, like a shell script.
set -eu

if ! command -v shellcheck >/dev/null; then
	echo "skipping shellcheck: it is not installed" >&2
	[ -z "${CI:-}" ]
	exit
fi

# shellcheck disable=SC2016 # the dollar signs are awk's
find . \( -name .git -o -name .tools -o -name node_modules -o -name testdata \
	-o -path ./bin -o -path ./dist -o -path ./out \) -prune -o -type f -exec awk '
	FNR == 1 && (FILENAME ~ /\.sh$/ || $0 ~ /^#!.*[\/ ](ba|da|a)?sh( |$)/) { print FILENAME }
	{ nextfile }' {} + | xargs shellcheck --external-sources
