package babel

import (
	"iter"
	"net/netip"

	"meshd/internal/core/echo"
	"meshd/internal/core/link"
	"meshd/internal/core/wire"
)

// Traffic is the data that has crossed the link to a neighbour since the last look.
type Traffic struct {
	link.Traffic
	// To is where some of what was sent was going. An address that is not valid
	// stands for every destination.
	To []netip.Addr
}

// An Echo is a packet from and to Self, for a neighbour to forward back to us.
type Echo struct {
	NextHop
	Self  netip.Addr
	Token uint64
}

// LooksDue yields the neighbours whose data Look wants to be told of before the
// next Advance.
func (r *Router) LooksDue(now Time) iter.Seq[NextHop] {
	return func(yield func(NextHop) bool) {
		for n := range r.neighbours() {
			if now >= n.link.LookAt() && !yield(NextHop{Interface: n.ifc.Index, Addr: n.addr}) {
				return
			}
		}
	}
}

// Look takes a neighbour's data, and reports whether it is in use. If it is not,
// the caller should look again when it is next sent a packet.
func (r *Router) Look(now Time, hop NextHop, t Traffic) (inUse bool) {
	for n := range r.behind(hop) {
		t.Sole = !n.rivalled && r.cfg.Spares && !r.hasStockNeighbour()
		inUse = n.link.Look(now, t.Traffic)
		for _, addr := range t.To {
			n.demand.Note(now, addr)
		}
		if r.clock.WakeBy(n.link.Deadline()); n.brief {
			r.clock.WakeBy(now) // to move the traffic that this look has found
		}
	}
	return inUse
}

// noteRivals remembers which neighbours have ever had a rival for a destination.
// Any other is the sole way to all that lies behind it.
func (r *Router) noteRivals(e *entry, rt *route) {
	if e == nil || r.leadsBack(rt) {
		return
	}
	rt.from.rivalled = rt.from.rivalled || e.local
	for i := range e.routes {
		if other := &e.routes[i]; other.from != rt.from && !r.leadsBack(other) {
			rt.from.rivalled, other.from.rivalled = true, true
		}
	}
}

// Deadline returns when a look or Advance is due. Where looks are the only input,
// Advance can be left out until then: most find that all is well.
func (r *Router) Deadline() Time {
	deadline := r.clock.Deadline()
	for n := range r.neighbours() {
		deadline = min(deadline, max(n.link.LookAt(), r.clock.Now))
	}
	return deadline
}

// SetAddresses names this router's own addresses, which echoes are sent to.
func (r *Router) SetAddresses(addrs []netip.Addr) { r.addresses = addrs }

// Echoed takes an echo that has come back.
func (r *Router) Echoed(now Time, token uint64) {
	for n := range r.neighbours() {
		if token>>16 == n.cookie {
			n.link.Ack(now, uint16(token))
		}
	}
}

// EchoUnsent takes an echo of the last Advance for which there is no way.
func (r *Router) EchoUnsent(e Echo) {
	for n := range r.behind(e.NextHop) {
		n.link.ForgetEcho(link.EchoFor(e.Self))
	}
}

func (r *Router) sendEcho(n *neighbour, p link.Probe) {
	way := func(prefix netip.Prefix) echo.Way {
		return r.wayBack(n, r.entries.Get(Destination{Prefix: prefix}.Key()))
	}
	addr, same := n.echoes[p.Kind-link.Echo4].Choose(r.addresses, p.Kind == link.Echo4, way)
	if !same {
		n.link.ForgetEcho(p.Kind)
	}
	if addr.IsValid() {
		r.stats.Probes++
		r.out.Echoes = append(r.out.Echoes, Echo{NextHop{Interface: n.ifc.Index, Addr: n.addr}, addr, n.cookie<<16 | uint64(p.Opaque)})
	}
}

// wayBack returns what a neighbour does with packets for an entry, which may be nil.
func (r *Router) wayBack(n *neighbour, e *entry) echo.Way {
	if e == nil {
		return echo.Unrouted
	}
	for m := range r.neighbours() {
		// No path shows a second link to the same router, or a stock router's way.
		if m != n && m.up() && m.link.Silent() && (!n.extended() || m.id == n.id) {
			return echo.Elsewhere
		}
	}
	switch told, _ := r.advertOn(n.ifc, e); {
	case !e.local || told.metric == wire.Infinity:
	case e.route(n) == nil:
		return echo.Hidden
	case e.route(n).origin == r.cfg.ID && e.route(n).path.Len() <= 1:
		return echo.Straight
	}
	return echo.Elsewhere
}
