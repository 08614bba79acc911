// Package multipath chooses the paths over which a router shares the traffic
// that enters the mesh there.
//
// A router chooses the first hop. It can also mark a packet with a number of steps,
// and so many routers then pass it on by their second route. From there on it follows
// selected routes. The number only falls, so the packet cannot loop.
package multipath

import (
	"cmp"
	"slices"

	"meshd/internal/core/order"
	"meshd/internal/core/wire"
)

const (
	maxPaths = 4
	// BestWeight is the weight of the selected route. It has few steps, so that
	// flows seldom move.
	BestWeight = 4
)

// A Mode says when traffic is spread over several paths.
type Mode uint8

// The modes.
const (
	Off  Mode = iota
	Auto      // disjoint paths of similar quality that do not interfere
	On        // disjoint paths of similar quality
)

func (m Mode) String() string { return [...]string{"off", "auto", "on"}[m] }

// A Hop is a neighbour, and the steps to mark its packets with.
type Hop[N comparable] struct {
	Via   N
	Steps uint8 // 0 for the neighbour's selected route
}

// A Route is a way to a destination through a neighbour.
type Route[N comparable] struct {
	Hop[N]
	Origin wire.RouterID
	Metric uint16
	Path   wire.Path // from this router on
	Sound  bool      // nothing speaks against it
	Rank   uint16    // of a second route
}

// A Share is the part of the traffic that a hop takes.
type Share[N comparable] struct {
	Hop[N]
	Weight uint8
}

// A Plan is what a router does for a destination besides following its selected route.
type Plan[N comparable] struct {
	Shares []Share[N] // two or more, or none
	Second *Route[N]  // for marked packets, if there is one
}

// ForwardsLike reports whether two plans, which may be nil, send packets the same ways.
func (p *Plan[N]) ForwardsLike(q *Plan[N]) bool {
	if p == nil || q == nil {
		return p == q
	}
	return slices.Equal(p.Shares, q.Shares) && p.second() == q.second()
}

func (p *Plan[N]) second() (h Hop[N]) {
	if p != nil && p.Second != nil {
		h = p.Second.Hop
	}
	return h
}

// Uses reports whether a plan, which may be nil, sends any packet to a neighbour.
func (p *Plan[N]) Uses(n N) bool {
	return p != nil && (p.second().Via == n || slices.ContainsFunc(p.Shares, func(s Share[N]) bool { return s.Via == n }))
}

// Weight returns a hop's share, or 0.
func (p *Plan[N]) Weight(h Hop[N]) uint8 {
	if p != nil {
		for _, s := range p.Shares {
			if s.Hop == h {
				return s.Weight
			}
		}
	}
	return 0
}

// Choose makes a plan, or none, from some routes, of which the first is the selected
// one. Where the choice is even, it keeps to the plan so far. It also says of each
// route that has no share why.
func Choose[N comparable](mode Mode, routes []Route[N], sofar *Plan[N], withSecond bool) (_ *Plan[N], objections []string) {
	var plan Plan[N]
	plan.Shares, objections = spread(mode, routes, sofar)
	if withSecond {
		plan.Second = second(routes, sofar)
	}
	if plan.Shares == nil && plan.Second == nil {
		return nil, objections
	}
	return new(plan), objections
}

// spread includes the selected route, unless that would leave no room for another.
func spread[N comparable](mode Mode, routes []Route[N], sofar *Plan[N]) (shares []Share[N], objections []string) {
	best, objections := routes[0], make([]string, len(routes))
	var fit []int
	for i, rt := range routes {
		why := mismatch(best, rt)
		if why == "" && 2*int(rt.Metric) > 3*int(best.Metric) {
			why = "much worse than the best path"
		}
		if objections[i] = why; why == "" {
			fit = append(fit, i)
		}
	}
	if len(fit) < 2 {
		return nil, objections
	}
	// Paths that need no mark serve every packet. Those in use come next, so that equal
	// ones do not take turns.
	order.SortStable(fit[1:], func(i, j int) int {
		a, b := &routes[i], &routes[j]
		return cmp.Or(trueFirst(a.Steps == 0, b.Steps == 0), trueFirst(sofar.Weight(a.Hop) > 0, sofar.Weight(b.Hop) > 0), cmp.Compare(a.Metric, b.Metric))
	})
	for i := range fit {
		chosen := gather(mode, routes, fit[i:], objections)
		if len(chosen) < 2 {
			continue
		}
		if i > 0 {
			objections[0] = "leaves no room for another path"
		}
		for _, k := range chosen {
			metric := int(routes[k].Metric)
			weight := min((2*BestWeight*int(best.Metric)+metric)/(2*metric), BestWeight)
			shares, objections[k] = append(shares, Share[N]{routes[k].Hop, uint8(weight)}), ""
		}
		break
	}
	return shares, objections
}

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}

// mismatch says why a route cannot stand beside the best one at all, if so.
func mismatch[N comparable](best, rt Route[N]) string {
	switch {
	case !rt.Sound || !best.Sound:
		return "crosses a suspect link"
	case rt.Origin != best.Origin:
		return "leads to another origin"
	case !rt.Path.Complete() || !best.Path.Complete():
		return "a path is not known in full"
	}
	return ""
}

// gather takes each route, in an order, that goes with those before it. It notes why
// the others do not.
func gather[N comparable](mode Mode, routes []Route[N], order []int, objections []string) (chosen []int) {
	for _, i := range order {
		clashes := func(test func(p, q wire.Path) bool) bool {
			return slices.ContainsFunc(chosen, func(k int) bool { return test(routes[i].Path, routes[k].Path) })
		}
		why := ""
		switch {
		case clashes(shareRouter):
			why = "shares a router with a path in use"
		case mode == Auto && clashes(interfere):
			why = "shares a channel with a path in use"
		case len(chosen) == maxPaths:
			why = "enough paths are in use"
		default:
			chosen = append(chosen, i)
		}
		objections[i] = cmp.Or(objections[i], why)
	}
	return chosen
}

// shareRouter reports whether two paths meet before their common end.
func shareRouter(p, q wire.Path) bool {
	for i := p.Len() - 2; i >= 0; i-- { // most meet near the end
		if q.Crosses(p.Hop(i).Router) {
			return true
		}
	}
	return false
}

// interfere reports whether two paths may compete for the air. Path lists do
// not say who hears whom, so any common channel counts.
func interfere(p, q wire.Path) bool {
	for i := range p.Len() {
		for j := range q.Len() {
			a, b := p.Hop(i).Channel, q.Hop(j).Channel
			if a != wire.ChannelWired && b != wire.ChannelWired && (a == b || a == wire.ChannelUnknown || b == wire.ChannelUnknown) {
				return true
			}
		}
	}
	return false
}
