#!/bin/sh
# Runs shellcheck on every file that is named, or begins, like a shell script.
set -eu

if ! command -v shellcheck >/dev/null; then
	echo "skipping shellcheck: it is not installed" >&2
	[ -z "${CI:-}" ]
	exit
fi

# shellcheck disable=SC2016,SC2038 # the dollar signs are awk's, and it prints a name a line
find . \( -name .git -o -name .tools -o -name node_modules -o -name testdata \
	-o -path ./bin -o -path ./dist -o -path ./out \) -prune -o -type f -exec awk '
	FNR == 1 && (FILENAME ~ /\.sh$/ || $0 ~ /^#!.*[\/ ](ba|da|a)?sh( |$)/) { print FILENAME }
	{ nextfile }' {} + | xargs -d '\n' shellcheck --external-sources
