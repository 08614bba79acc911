package uplink

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/core/babel"
	"meshd/internal/core/order"
	"meshd/internal/core/timing"
	"meshd/internal/core/wire"
)

const (
	// deprecatedTime is how long a host keeps an address after it was told not to
	// (RFC 4862, section 5.5.3).
	deprecatedTime = 2 * time.Hour
	// prefixGrace lets a route be repaired before clients are told.
	prefixGrace = time.Second
	// startGrace is the same for prefixes from before a restart.
	startGrace = 30 * time.Second

	// Each prefix costs every client two addresses or more.
	maxPreferred = 3
	maxPrefixes  = 16
)

// A Prefix is a /64 in which clients may have addresses.
type Prefix struct {
	netip.Prefix
	// Preferred says that clients should make addresses in it, and Deprecated that
	// they should stop using those. One that is neither is too far away to advertise.
	Preferred, Deprecated bool
}

type known struct {
	Prefix
	metric uint16
	until  babel.Time // when it is deprecated, or else forgotten, unless its marker is back
}

// Prefixes follows the IPv6 prefixes of the mesh's uplinks, for an access point.
type Prefixes struct {
	mesh    *babel.Router
	own     map[babel.Destination]uint16
	list    []*known
	changed bool
}

// NewPrefixes returns a list that starts with what an earlier process had.
func NewPrefixes(now babel.Time, mesh *babel.Router, saved []netip.Prefix) *Prefixes {
	p := &Prefixes{mesh: mesh}
	for _, subnet := range saved {
		if validSubnet(subnet) {
			p.add(subnet, now+startGrace)
		}
	}
	return p
}

// Observe takes a change in the route to a marker.
func (p *Prefixes) Observe(c *babel.RouteChange) {
	if subnet, ok := subnetIn(c.Destination); ok && c.Action == babel.Forward {
		p.add(subnet, timing.Never)
	}
}

// SetOwn takes the offers of this router's own Plan.
func (p *Prefixes) SetOwn(offers map[babel.Destination]uint16) {
	p.own = offers
	for dst := range offers {
		p.Observe(&babel.RouteChange{Destination: dst, Action: babel.Forward})
	}
}

func (p *Prefixes) add(subnet netip.Prefix, until babel.Time) {
	if slices.ContainsFunc(p.list, func(k *known) bool { return k.Prefix.Prefix == subnet }) {
		return
	}
	if len(p.list) == maxPrefixes {
		i := slices.IndexFunc(p.list, func(k *known) bool { return k.Deprecated })
		if i < 0 {
			return
		}
		p.list = slices.Delete(p.list, i, i+1)
	}
	p.list, p.changed = append(p.list, &known{Prefix{Prefix: subnet}, wire.Infinity, until}), true
}

// Advance reports whether List has changed, and when it is next due.
func (p *Prefixes) Advance(now babel.Time) (changed bool, next babel.Time) {
	next = timing.Never
	p.list = slices.DeleteFunc(p.list, func(k *known) bool {
		switch metric := p.metric(k.Prefix.Prefix); {
		case metric < wire.Doubtful:
			p.changed = p.changed || k.Deprecated || k.metric == wire.Infinity
			k.Deprecated, k.metric, k.until = false, metric, timing.Never
		case k.until == timing.Never:
			k.until = now + prefixGrace
		case now >= k.until:
			if p.changed = true; k.Deprecated {
				return true
			}
			k.Deprecated, k.metric, k.until = true, wire.Infinity, now+deprecatedTime
		}
		next = min(next, k.until)
		return false
	})
	if changed, p.changed = p.changed, false; changed {
		order.Sort(p.list, func(a, b *known) int { return cmp.Or(cmp.Compare(a.metric, b.metric), a.Compare(b.Prefix.Prefix)) })
		for i, k := range p.list {
			k.Preferred = i < maxPreferred && k.metric < wire.Doubtful
		}
	}
	return changed, next
}

func (p *Prefixes) metric(subnet netip.Prefix) uint16 {
	if metric, ok := p.own[markerOf(subnet)]; ok {
		return metric
	}
	if route := p.mesh.Forwarded(markerOf(subnet)); route.Action == babel.Forward {
		return route.Metric
	}
	return wire.Infinity
}

// List returns the prefixes, the nearest first.
func (p *Prefixes) List() (list []Prefix) {
	for _, k := range p.list {
		list = append(list, k.Prefix)
	}
	return list
}
