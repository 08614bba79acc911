package plot

import (
	"math"
	"math/rand/v2"
	"slices"
)

func (m Mesh) positions() []vector {
	at := make([]vector, len(m.Nodes))
	for i, n := range m.Nodes {
		at[i] = complex(n.X, n.Y)
	}
	if slices.ContainsFunc(at, func(p vector) bool { return p != 0 }) {
		return at
	}
	return layout(len(m.Nodes), m.Edges)
}

// layout places nodes so that distances on the page follow distances in hops,
// by stochastic gradient descent on the stress. It is deterministic.
func layout(n int, edges []Edge) []vector {
	const (
		rounds    = 30
		maxPivots = 300 // keeps the work linear in the size of a large mesh
	)
	neighbours := make([][]int, n)
	for _, e := range edges {
		neighbours[e.A] = append(neighbours[e.A], e.B)
		neighbours[e.B] = append(neighbours[e.B], e.A)
	}
	type spring struct{ a, b, hops int }
	var springs []spring
	for _, e := range edges {
		springs = append(springs, spring{e.A, e.B, 1})
	}
	random := rand.New(rand.NewPCG(1, 1))
	longest := 1
	for _, a := range random.Perm(n)[:min(n, maxPivots)] {
		for b, hops := range distances(neighbours, a) {
			if a != b {
				springs = append(springs, spring{a, b, hops})
				longest = max(longest, hops)
			}
		}
	}

	at := make([]vector, n)
	for i := range at {
		at[i] = complex(random.Float64(), random.Float64())
	}
	first, last := float64(longest*longest), 0.1
	for round := range rounds {
		rate := first * math.Pow(last/first, float64(round)/(rounds-1))
		random.Shuffle(len(springs), func(i, j int) { springs[i], springs[j] = springs[j], springs[i] })
		for _, s := range springs {
			gap, want := at[s.a]-at[s.b], float64(s.hops)
			move := unit(gap) * complex(min(1, rate/(want*want))*(abs(gap)-want)/2, 0)
			at[s.a] -= move
			at[s.b] += move
		}
	}
	return at
}

// distances counts hops from a node. Other islands lie just past the farthest.
func distances(neighbours [][]int, from int) []int {
	hops := slices.Repeat([]int{-1}, len(neighbours))
	hops[from] = 0
	for queue := []int{from}; len(queue) > 0; queue = queue[1:] {
		for _, next := range neighbours[queue[0]] {
			if hops[next] < 0 {
				hops[next] = hops[queue[0]] + 1
				queue = append(queue, next)
			}
		}
	}
	beyond := slices.Max(hops) + 2
	for i, h := range hops {
		if h < 0 {
			hops[i] = beyond
		}
	}
	return hops
}
