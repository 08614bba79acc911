package babel

import (
	"iter"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/core/multipath"
	"meshd/internal/core/request"
	"meshd/internal/core/timing"
	"meshd/internal/core/wire"
)

const (
	minRouteHold = 15 * time.Second
	// maxRise is how far a stock neighbour's metric may climb above its label.
	// Beyond that it may be counting to infinity, having lost its sources.
	maxRise = 4096
)

// An advert is what a router says of its route to a destination.
type advert struct {
	origin wire.RouterID
	seqno  uint16
	metric uint16
	label  uint16 // the router's feasibility distance; at most a stock one's metric
	path   wire.Path
}

var retraction = advert{metric: wire.Infinity}

func (a *advert) distance() wire.Distance { return wire.Distance{Seqno: a.seqno, Metric: a.label} }

func (a *advert) message(t wire.Target) wire.Advert {
	return wire.Advert{Target: t, Metric: a.metric, Seqno: a.seqno, Label: a.label, Origin: a.origin, Path: a.path}
}

func (a *advert) digest(k wire.Key) uint32 { return k.Digest(a.origin, a.seqno, a.metric) }

// A route is a row of the route table (RFC 8966, section 3.2.6). A retracted
// route has no row.
type route struct {
	from    *neighbour
	nextHop *netip.Addr // if it is not the neighbour's own address
	advert
	expires   Time
	surcharge uint16 // from the filters; infinite if they deny the route
	stale     bool   // not yet repeated since the neighbour started over
	asked     request.Refresh
}

func (e *entry) route(from *neighbour) *route {
	for i := range e.routes {
		if e.routes[i].from == from {
			return &e.routes[i]
		}
	}
	return nil
}

// routesOf yields the routes learned from a neighbour.
func (r *Router) routesOf(n *neighbour) iter.Seq2[*entry, *route] {
	return func(yield func(*entry, *route) bool) {
		for i := 0; i < r.entries.Len() && n.routes > 0; i++ {
			e := r.entries.All()[i]
			if rt := e.route(n); rt != nil && !yield(e, rt) {
				return
			}
		}
	}
}

// holdTime returns when a route that is refreshed at some interval expires.
func (r *Router) holdTime(interval time.Duration) Time {
	return r.clock.Now + max(interval*7/2, minRouteHold)
}

// onUpdate takes a plain Update (RFC 8966, section 3.5.3).
func (r *Router) onUpdate(n *neighbour, m *wire.Update) {
	switch {
	case !m.Prefix.IsValid() && n.extended():
		r.dropNeighbour(n, "said farewell")
	case !m.Prefix.IsValid():
		r.flushRoutes(n, func(*route) bool { return true })
	case !n.extended(): // a meshd router's are for its stock neighbours
		rt := route{
			from: n, expires: r.holdTime(m.Interval),
			advert: advert{origin: m.RouterID, seqno: m.Seqno, metric: m.Metric, label: m.Metric, path: wire.UnknownPath},
		}
		if m.NextHop.IsValid() && m.NextHop != n.addr {
			if n.nextHop == nil || *n.nextHop != m.NextHop {
				n.nextHop = new(m.NextHop)
			}
			rt.nextHop = n.nextHop
		}
		k := Destination{Prefix: m.Prefix, Source: m.Source}.Key()
		n.updateInterval = m.Interval
		r.learn(k, rt)
		if m.Metric == wire.Infinity {
			return
		}
		if seqno, ask := r.bindings.NoticeRival(k, m.RouterID, m.Seqno); ask {
			r.requestSeqno(n, k, m.RouterID, seqno, wire.MaxHopCount)
		}
	}
}

// keepLabel labels a stock neighbour's route with the least metric that it has
// announced under this seqno, which its feasibility distance cannot exceed. So a
// selected route outlives a rise in its metric, as RFC 8966, section 3.5.3 allows.
func (r *Router) keepLabel(e *entry, old, rt *route) {
	if e.via != rt.from || old.origin != rt.origin || old.seqno != rt.seqno || rt.metric > wire.Sum(old.label, maxRise) {
		return
	}
	if !e.feasible(rt) {
		// Stock routers beyond us need a new seqno all the same (section 3.8.2.2).
		r.requestSeqno(rt.from, e.key, rt.origin, rt.seqno+1, wire.MaxHopCount)
	}
	rt.label = min(rt.label, old.label)
}

// learn replaces a neighbour's route to a destination.
func (r *Router) learn(k wire.Key, rt route) {
	n := rt.from
	if rt.metric != wire.Infinity {
		rt.surcharge = r.surcharge(k, rt.origin, n)
	}
	e := r.entries.Get(k)
	var old *route
	if e != nil {
		old = e.route(n)
	}
	// A meshd neighbour does not repeat itself, so even denied routes are kept.
	if rt.metric == wire.Infinity || rt.surcharge == wire.Infinity && !n.extended() {
		if old != nil {
			r.deleteRoute(e, old)
		}
		return
	}

	if old != nil && !n.extended() {
		r.keepLabel(e, old, &rt)
	}
	idle := old == nil && e != nil && r.changesNothing(e, &rt)
	if old == nil {
		if !r.room("routes", r.stats.Routes, r.cfg.Limits.Routes) {
			return
		}
		if e == nil {
			if e = r.entry(k); e == nil {
				return
			}
		}
		if e.routes == nil {
			// Most neighbours will offer it too, and growing would leave garbage.
			e.routes = make([]route, 0, min(r.stats.Neighbours, 4))
		}
		e.routes = append(e.routes, route{advert: retraction, stale: true})
		old = &e.routes[len(e.routes)-1]
		r.stats.Routes++
		n.routes++
	}
	if old.advert == rt.advert && old.surcharge == rt.surcharge && rt.expires >= old.expires && sameAddr(old.nextHop, rt.nextHop) {
		rt.nextHop = old.nextHop
	} else if !idle {
		r.mark(e)
	}
	if k.Anchor() && !k.Spare() && !old.path.SameRouters(rt.path) {
		r.bindings.PathChanged()
	}
	n.in.Replace(old.digest(k), rt.digest(k))
	if *old = rt; n.extended() {
		r.noteRivals(e, old)
		r.noteRivals(r.entries.Get(k.Twin()), old)
	}

	// An echo of our own announcement from before a restart.
	if rt.origin == r.cfg.ID && !k.Second() && wire.Ahead(rt.seqno, e.localSeqno) > 0 {
		e.localSeqno = rt.seqno + 1
		r.hurry(e)
	}
}

// changesNothing reports whether a further route needs no new selection, as it
// is no better than a selected one that is at rest. Most routes are such.
func (r *Router) changesNothing(e *entry, rt *route) bool {
	timely := rt.expires == never || e.FiresBy(timing.Coarse(rt.expires-rt.from.warning()))
	return timely && e.via != nil && e.metric < wire.Doubtful && e.repair == nil && r.cfg.Multipath == multipath.Off &&
		wire.Sum(rt.metric, rt.from.cost) >= e.metric
}

func sameAddr(a, b *netip.Addr) bool { return a == b || a != nil && b != nil && *a == *b }

// digest returns a route's part in its neighbour's digest.
func (rt *route) digest(k wire.Key) uint32 {
	if rt.stale || rt.expires != never {
		return 0
	}
	return rt.advert.digest(k)
}

func (r *Router) deleteRoute(e *entry, rt *route) {
	n := rt.from
	n.in.Replace(rt.digest(e.key), 0)
	n.routes--
	r.stats.Routes--
	e.routes = slices.DeleteFunc(e.routes, func(other route) bool { return other.from == n })
	r.mark(e)
}

func (r *Router) flushRoutes(n *neighbour, doomed func(*route) bool) {
	for e, rt := range r.routesOf(n) {
		if doomed(rt) {
			r.deleteRoute(e, rt)
		}
	}
}

func (n *neighbour) warning() time.Duration { return request.Warning(n.updateInterval, n.lossy) }

// expireRoutes returns when it is next due.
func (r *Router) expireRoutes(e *entry) Time {
	next := never
	for i := len(e.routes) - 1; i >= 0; i-- {
		rt := &e.routes[i]
		switch {
		case rt.expires == never:
		case r.clock.Now >= rt.expires:
			r.deleteRoute(e, rt)
		case r.clock.Now < rt.expires-rt.from.warning():
			next = min(next, rt.expires-rt.from.warning())
		default:
			next = min(next, rt.expires)
			if rt.from != e.via {
				continue
			}
			if rt.asked.Due(r.clock.Now, rt.expires) {
				r.requestRoute(rt.from, e.key)
			}
			next = r.clock.Now
		}
	}
	return timing.Coarse(next)
}

// renameNeighbour passes on a change in a neighbour's router ID or next hop.
func (r *Router) renameNeighbour(n *neighbour) {
	for e := range r.routesOf(n) {
		if r.mark(e); e.via == n {
			r.reroute(e)
		}
	}
}
