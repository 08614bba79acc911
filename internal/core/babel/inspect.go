package babel

import (
	"cmp"
	"slices"

	"meshd/internal/core/order"
	"meshd/internal/core/report"
	"meshd/internal/core/spare"
	"meshd/internal/core/wire"
)

// Neighbours describes the neighbours.
func (r *Router) Neighbours(now Time) []NeighbourInfo {
	var all []NeighbourInfo
	for n := range r.neighbours() {
		l := n.link.Info(now)
		info := NeighbourInfo{
			Interface: n.ifc.Index, InterfaceName: n.ifc.Name, Addr: n.addr,
			RouterID: n.id, Version: int(n.version), State: n.state(now), Authenticated: n.authenticated,
			RxCost: n.link.RxCost(), TxCost: n.link.TxCost(), Cost: n.cost,
			Quality: l.Quality, RxQuality: l.RxQuality, Predicted: l.Predicted,
			Capacity: n.link.Capacity(), Copies: l.Copies, Grey: n.grey, Probing: l.Probing, RTT: l.RTT,
			Routes: n.routes, Since: n.since, LastHeard: l.LastHeard,
		}
		if n.extended() {
			info.Features = n.features.Names()
		}
		all = append(all, info)
	}
	return all
}

func (n *neighbour) state(now Time) string {
	switch {
	case n.link.RxCost() == wire.Infinity:
		return "down"
	case !n.up(), n.link.OneWay(now):
		return "one-way"
	case n.link.BlackHole() && !n.link.Silent():
		return "black-hole"
	case n.suspect, n.brief:
		return "suspect"
	}
	return "up"
}

// Destinations returns every destination, sorted.
func (r *Router) Destinations() []Destination {
	all := make([]Destination, 0, r.entries.Len()+len(r.bindings.Rows()))
	for k := range r.plainKeys {
		if r.known(k) && !k.Marker() {
			all = append(all, report.DestinationOf(k))
		}
	}
	order.Sort(all, func(a, b Destination) int { return cmp.Or(a.Prefix.Compare(b.Prefix), a.Source.Compare(b.Source)) })
	return all
}

// CountDestinations returns how many Destinations there are, without the sorting.
func (r *Router) CountDestinations() (count int) {
	for k := range r.plainKeys {
		if r.known(k) && !k.Marker() {
			count++
		}
	}
	return count
}

// known reports whether more than a memory is left of a destination.
func (r *Router) known(k wire.Key) bool {
	if b := r.bindings.Row(k); b != nil && b.Action() != Remove {
		return true
	}
	e := r.entries.Get(k)
	return e != nil && (e.local || e.forwarding.action != Remove ||
		slices.ContainsFunc(e.routes, func(rt route) bool { return r.candidate(e, &rt).exists() }))
}

// Route describes a destination.
func (r *Router) Route(dst Destination) (RouteInfo, bool) {
	k := dst.Key()
	if !dst.Prefix.IsValid() || !r.known(k) {
		return RouteInfo{}, false
	}
	info := RouteInfo{Destination: report.DestinationOf(k), Metric: wire.Infinity}
	e := r.entries.Get(k)
	if b := r.followed(k, e); b != nil {
		info.RouterID, info.Seqno, info.Metric = wire.VirtualID(b.Key()), b.Seqno(), r.clientChange(b).Metric
		info.Client, info.Local = true, r.bindings.Owns(b)
		e = r.anchor(b.Router())
	} else {
		info.RouterID, info.Seqno, info.Metric = e.origin, r.advert(e).seqno, e.metric
		info.Client, info.Local = k.Virtual(e.origin), e.local
	}
	if e != nil && !info.Local {
		info.Paths = r.describePaths(k, e)
		if c := r.spareOf(e); c.exists() {
			info.Spare = new(describePath(k, e, c))
		}
	}
	return info, true
}

func (r *Router) spareOf(e *entry) candidate {
	if e.via == nil || !r.cfg.Spares {
		return candidate{}
	}
	c, _ := r.protection(e, e.via)
	return c
}

// describePaths describes the routes of e, as routes to k.
func (r *Router) describePaths(k wire.Key, e *entry) []PathInfo {
	plan, spreads := e.forwarding.plan, len(e.forwarding.change(k, 0).Spread) > 0
	var paths []PathInfo
	objections := map[*route]string{}
	if c := r.selected(e); c.exists() {
		_, ways, why := r.spread(e, c)
		for i, w := range ways {
			if objections[w.route] = why[i]; w.steps > 0 && plan.Weight(w.hop()) > 0 && k.Is4() {
				paths = append(paths, describePath(k, e, w.candidate))
				paths[len(paths)-1].Weight = plan.Weight(w.hop())
			}
		}
	}
	for i := range e.routes {
		rt := &e.routes[i]
		c := r.candidate(e, rt)
		why := cmp.Or(objections[rt], r.whyUnused(e, rt, c))
		if !c.exists() {
			c = candidate{route: rt, metric: wire.Sum(rt.metric, rt.from.cost, rt.surcharge)}
		}
		p := describePath(k, e, c)
		switch weight := plan.Weight(way{candidate: c}.hop()); {
		case spreads && weight > 0:
			p.Weight = weight
		case !spreads && rt.from == e.via:
			p.Weight = 1
		case weight > 0:
			p.Unused = "only IPv4 can take the path that goes with it"
		default:
			p.Unused = why
		}
		if rt.from == e.via {
			paths = slices.Insert(paths, 0, p)
		} else {
			paths = append(paths, p)
		}
	}
	order.SortStable(paths[min(len(paths), 1):], func(a, b PathInfo) int { return cmp.Compare(a.Metric, b.Metric) })
	return paths
}

func (r *Router) whyUnused(e *entry, rt *route, c candidate) string {
	switch {
	case rt.surcharge == wire.Infinity:
		return "denied by a filter"
	case !rt.from.up():
		return "the link is down"
	case r.leadsBack(rt):
		return "leads back through this router"
	case !c.exists():
		return "the metric is too large"
	case r.mayBeEcho(e.key, rt):
		return "may lead back through this router, which has just restarted"
	case !e.feasible(rt):
		return "unfeasible"
	}
	return "not the best, and multipath is off"
}

func describePath(k wire.Key, e *entry, c candidate) PathInfo {
	n, path := c.from, c.fullPath()
	p := PathInfo{
		NextHop: n.nextHopFor(k, c.nextHop), InterfaceName: n.ifc.Name, Neighbour: n.addr,
		Metric: c.metric, Feasible: e.route(n) == c.route && e.feasible(c.route), Complete: path.Complete(),
	}
	for i := range path.Len() {
		h := path.Hop(i)
		p.Hops = append(p.Hops, Hop{Router: h.Router, Channel: h.Channel, Cost: h.Cost})
	}
	return p
}

// Protection counts the routes through neighbours, and those with a spare.
func (r *Router) Protection() (routes, protected int) {
	for _, e := range r.entries.All() {
		if e.via == nil || e.key.Spare() || e.key.Marker() {
			continue
		}
		count := 1
		if e.key.Anchor() {
			count = 0
			for _, b := range r.bindings.RowsAt(e.key.Router()) {
				if b.Action() == Forward && !wire.Markers.Contains(b.Key()) {
					count++
				}
			}
		}
		if routes += count; r.spareOf(e).exists() {
			protected += count
		}
	}
	return routes, protected
}

// Links returns the mesh as the path lists show it. A router's tag is that of
// its RouterID.
func (r *Router) Links() []LinkInfo {
	var links []LinkInfo
	seen := map[[2]wire.Tag]bool{}
	note := func(from wire.Tag, h wire.Hop) {
		if ends := [2]wire.Tag{from, h.Router}; from != 0 && h.Router != 0 && !seen[ends] {
			seen[ends] = true
			links = append(links, LinkInfo{From: from, To: h.Router, Channel: h.Channel, Cost: h.Cost})
		}
	}
	for n := range r.neighbours() {
		if n.up() {
			note(r.tag, n.hop())
		}
	}
	for _, e := range r.entries.All() {
		for _, rt := range e.routes {
			from := rt.from.tag
			for i := range rt.path.Len() {
				note(from, rt.path.Hop(i))
				from = rt.path.Hop(i).Router
			}
		}
	}
	return links
}

// Failovers returns the latest failovers, oldest first.
func (r *Router) Failovers() []spare.Failover { return r.failovers.All() }

// Stats returns the counters.
func (r *Router) Stats() Stats {
	s, sent := r.stats, r.outbox.Stats()
	s.PacketsOut, s.BytesOut, s.Copies = sent.Packets, sent.Bytes, sent.Copies
	s.Entries, s.Clients = r.entries.Len(), r.bindings.Clients()
	return s
}

// Seqno returns the latest that this router has given a route of its own.
func (r *Router) Seqno() uint16 { return r.seqno }
