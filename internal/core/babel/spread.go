package babel

import (
	"cmp"

	"meshd/internal/core/multipath"
	"meshd/internal/core/order"
	"meshd/internal/core/wire"
)

// A way is a neighbour's route, or its second route. In the advert of that, the
// seqno holds the rank and the label the steps.
type way struct {
	candidate
	steps uint8
}

func (w way) hop() multipath.Hop[*neighbour] {
	return multipath.Hop[*neighbour]{Via: w.from, Steps: w.steps}
}

func (r *Router) keepsSeconds() bool { return r.cfg.Multipath != multipath.Off && r.cfg.SecondRoutes }

// ways lists those to a destination, with the selected one first.
func (r *Router) ways(e *entry, selected candidate) []way {
	ways := []way{{candidate: selected}}
	for i := range e.routes {
		if c := r.candidate(e, &e.routes[i]); c.exists() && c.from != selected.from {
			ways = append(ways, way{candidate: c})
		}
	}
	if seconds := r.entries.Get(e.key.SecondKey()); seconds != nil {
		for i := range seconds.routes {
			if c := r.candidate(e, &seconds.routes[i]); c.exists() && 0 < c.label && c.label <= multipath.MaxSteps {
				ways = append(ways, way{c, uint8(c.label)})
			}
		}
	}
	return ways
}

// spread returns the plan for multipath, if there is one, with the ways that it was
// made from and the objection to each.
func (r *Router) spread(e *entry, selected candidate) (plan *multipath.Plan[*neighbour], ways []way, objections []string) {
	if r.cfg.Multipath == multipath.Off {
		return nil, nil, nil
	}
	ways = r.ways(e, selected)
	routes := make([]multipath.Route[*neighbour], len(ways))
	for i, w := range ways {
		routes[i] = multipath.Route[*neighbour]{Hop: w.hop(), Origin: w.origin, Metric: w.metric, Path: w.fullPath(), Sound: w.sound()}
		if w.steps > 0 {
			routes[i].Rank = w.seqno
		}
	}
	// Linux can mark packets by their next hop only for IPv4.
	plan, objections = multipath.Choose(r.cfg.Multipath, routes, e.forwarding.plan, r.keepsSeconds() && (e.key.Is4() || e.key.Anchor()))
	if plan != nil { // the kernel assigns flows by position
		order.Sort(plan.Shares, func(a, b multipath.Share[*neighbour]) int {
			return cmp.Or(cmp.Compare(a.Via.ifc.Index, b.Via.ifc.Index), a.Via.addr.Compare(b.Via.addr))
		})
	}
	return plan, ways, objections
}

// nextHopsOf returns a plan as the forwarding table takes it.
func nextHopsOf(k wire.Key, plan *multipath.Plan[*neighbour]) (spread []WeightedHop, second WeightedHop) {
	for _, s := range plan.Shares {
		if s.Steps == 0 || k.Is4() {
			spread = append(spread, WeightedHop{NextHop: s.Via.nextHopFor(k, nil), Weight: s.Weight, Steps: s.Steps})
		}
	}
	if len(spread) < 2 {
		spread = nil
	}
	if plan.Second != nil && k.Is4() {
		second = WeightedHop{NextHop: plan.Second.Via.nextHopFor(k, nil), Steps: plan.Second.Steps + 1}
	}
	return spread, second
}

// secondAdvert returns what this router has to say of its second route to a destination.
func (r *Router) secondAdvert(k wire.Key) advert {
	e := r.entries.Get(k.Regular())
	if e == nil || e.forwarding.plan == nil || e.forwarding.plan.Second == nil {
		return retraction
	}
	s := e.forwarding.plan.Second
	return advert{origin: s.Origin, seqno: s.Rank, metric: s.Metric, label: uint16(s.Steps) + 1, path: s.Path}
}

// offerSecond keeps the entry of a destination's second routes in step with its forwarding.
func (r *Router) offerSecond(k wire.Key) {
	e, a := r.entries.Get(k.SecondKey()), r.secondAdvert(k)
	if e == nil && a.metric != wire.Infinity {
		e = r.entry(k.SecondKey())
	}
	if e == nil {
		return
	}
	if e.reachable() != (a.metric != wire.Infinity) {
		e.since = r.clock.Now
		r.mark(e)
	}
	e.metric = a.metric
	r.queueAdvert(e)
}

// followSecondRoutes is for when they are switched on or off.
func (r *Router) followSecondRoutes() {
	for n := range r.neighbours() {
		for e, rt := range r.routesOf(n) {
			if e.key.Second() {
				r.deleteRoute(e, rt)
			}
		}
		if r.keepsSeconds() && n.extended() {
			r.restartInbound(n, n.in.Session(), false) // to be sent those that were ignored
		}
	}
	r.markAll()
}
