package sim

import (
	"fmt"
	"slices"
	"time"

	"meshd/internal/babel"
)

// A Loop is a spell during which some packets for a destination would have come
// back to a router that they had passed.
type Loop struct {
	babel.Destination
	Routers []int // as the loop first ran
	// Spread marks a loop that needs a multipath choice at its first router.
	Spread bool
	Client bool
	Start  time.Duration
	Lasted time.Duration
	Open   bool // it lasts still
}

func (l Loop) String() string {
	kind := "loop"
	if l.Spread {
		kind = "multipath loop"
	}
	return fmt.Sprintf("%s to %v over routers %v, from %v for %v", kind, l.Destination, l.Routers, l.Start, l.Lasted)
}

// Loops returns every loop since the run began, however short, oldest first.
func (n *Network) Loops() []Loop {
	loops := make([]Loop, len(n.loops))
	for i, l := range n.loops {
		if loops[i] = *l; l.Open {
			loops[i].Lasted = n.now - l.Start
		}
	}
	return loops
}

// watchLoops keeps d.loop true after a change at a router. A new loop must pass
// through that router, so only the end of one needs a search of the whole mesh.
func (n *Network) watchLoops(d *destination, node int) {
	if d.loop == nil {
		if routers, spread := n.loopFrom(d, node); routers != nil {
			d.loop = &Loop{
				Destination: d.Destination, Routers: routers, Spread: spread,
				Client: d.client != nil, Start: n.now, Open: true,
			}
			n.loops = append(n.loops, d.loop)
			n.note(node, "closes a %v", d.loop)
		}
		return
	}
	if routers, _ := n.loopFrom(d, d.loop.Routers[0]); routers != nil {
		return
	}
	for start := range n.nodes {
		if routers, _ := n.loopFrom(d, start); routers != nil {
			return
		}
	}
	d.loop.Lasted, d.loop.Open = n.now-d.loop.Start, false
	d.loop = nil
}

// loopFrom follows the path from a router, and returns the loop that it ends in
// or that a multipath choice along it would make.
func (n *Network) loopFrom(d *destination, start int) (routers []int, spread bool) {
	hops := 0
	for at := start; at != Nowhere; at = n.follow(d, at) {
		if hops++; hops > len(n.nodes) {
			return n.roundTrip(d, at, n.follow(d, at)), false
		}
		for _, w := range d.spread[at] {
			if routers := n.roundTrip(d, at, n.cross(at, w.hop)); routers != nil {
				return routers, w.hop != d.next[at]
			}
		}
	}
	return nil, false
}

// roundTrip returns the way back to home for a packet that left it for first,
// or nil if it does not return.
func (n *Network) roundTrip(d *destination, home, first int) []int {
	at := first
	for hops := 0; at != home; hops++ {
		if at == Nowhere || hops > len(n.nodes) {
			return nil
		}
		at = n.follow(d, at)
	}
	routers := []int{home}
	for at = first; !slices.Contains(routers, at); at = n.follow(d, at) {
		routers = append(routers, at)
	}
	return routers
}
