package babel

import (
	"net/netip"

	"meshd/internal/core/filter"
	"meshd/internal/core/wire"
)

// surcharge returns what the input filters add to a route's metric.
func (r *Router) surcharge(k wire.Key, origin wire.RouterID, n *neighbour) uint16 {
	action := r.cfg.In.Judge(k, filter.Route{RouterID: origin, Interface: n.ifc.Name, Neighbour: n.addr})
	if action.Deny || !k.Anchor() && !k.Routable() {
		return wire.Infinity
	}
	return action.Metric
}

// refilter applies new input filters, and asks for what the old ones denied.
func (r *Router) refilter() {
	for _, e := range r.entries.All() {
		for i := range e.routes {
			rt := &e.routes[i]
			if s := r.surcharge(e.key, rt.origin, rt.from); s != rt.surcharge {
				rt.surcharge = s
				r.mark(e)
			}
		}
	}
	r.bindings.MarkAll()
	for n := range r.neighbours() {
		if n.extended() {
			r.restartInbound(n, n.in.Session(), false)
		} else {
			n.post(&wire.RouteRequest{})
		}
	}
}

// export applies an interface's policy to an advert for a route that leaves by
// another, or the same. It reports false if the destination is never mentioned
// there.
func export(out filter.List, ifc *Interface, k wire.Key, a advert, leavesBy *iface) (advert, bool) {
	if k.Is4() && !ifc.V4ViaV6 && !ifc.IPv4.IsValid() {
		return retraction, false
	}
	action := out.Judge(k, filter.Route{RouterID: a.origin, Interface: ifc.Name})
	if action.Deny {
		// An earlier route, from another origin, may have been allowed.
		return retraction, out.SelectsRouterID()
	}
	a.metric = wire.Sum(a.metric, action.Metric)
	if a.metric == wire.Infinity || ifc.SplitHorizon && leavesBy != nil && leavesBy.Index == ifc.Index {
		return retraction, true
	}
	return a, true
}

func (r *Router) advertOn(ifc *iface, e *entry) (advert, bool) {
	return export(r.cfg.Out, &ifc.Interface, e.key, e.published, e.publishedOn)
}

func (r *Router) digestOn(ifc *iface, e *entry) uint32 {
	a, _ := r.advertOn(ifc, e)
	return a.digest(e.key)
}

// allowsClient applies the output filters to a client's route.
func (r *Router) allowsClient(ifc *iface, addr netip.Addr) bool {
	if len(r.cfg.Out) == 0 {
		return true
	}
	return !r.cfg.Out.Judge(wire.HostKey(addr), filter.Route{RouterID: wire.VirtualID(addr), Interface: ifc.Name}).Deny
}

// deniesClient applies the input filters to a client's route.
func (r *Router) deniesClient(addr netip.Addr, n *neighbour) bool {
	var id wire.RouterID
	if r.cfg.In.SelectsRouterID() {
		id = wire.VirtualID(addr)
	}
	return r.surcharge(wire.HostKey(addr), id, n) == wire.Infinity
}
