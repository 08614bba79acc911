package order

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTheOrderIsThatOfPackageSlices(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	byTens := func(a, b int) int { return a/10 - b/10 }
	for n := range 100 {
		s := rng.Perm(n)
		if got := Sorted(slices.Values(s), byTens); len(got) != n || !slices.IsSortedFunc(got, byTens) {
			t.Errorf("%v is sorted as %v", s, got)
		}
		want := slices.SortedStableFunc(slices.Values(s), byTens)
		if SortStable(s, byTens); !slices.Equal(s, want) {
			t.Errorf("got %v, want %v", s, want)
		}
	}
}
