// Package order sorts as package slices does, but with one copy of the algorithm
// for all types. A copy for each would be a twentieth of the program.
package order

import (
	"iter"
	"slices"
	"sort"
)

// Sort is slices.SortFunc.
func Sort[T any](s []T, compare func(a, b T) int) {
	if len(s) > 1 {
		sort.Slice(s, func(i, j int) bool { return compare(s[i], s[j]) < 0 })
	}
}

// SortStable is slices.SortStableFunc.
func SortStable[T any](s []T, compare func(a, b T) int) {
	if len(s) > 1 {
		sort.SliceStable(s, func(i, j int) bool { return compare(s[i], s[j]) < 0 })
	}
}

// Sorted is slices.SortedFunc.
func Sorted[T any](seq iter.Seq[T], compare func(a, b T) int) []T {
	s := slices.Collect(seq)
	Sort(s, compare)
	return s
}
