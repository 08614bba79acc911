package babel

import (
	"iter"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/core/echo"
	"meshd/internal/core/hello"
	"meshd/internal/core/link"
	"meshd/internal/core/reliable"
	"meshd/internal/core/spare"
	"meshd/internal/core/wire"
)

// exploreDelay keeps a new neighbour's first probes out of the rush of a start.
const exploreDelay = 4 * time.Second

// A neighbour is an address on a link (RFC 8966, section 3.2.4).
type neighbour struct {
	ifc  *iface
	addr netip.Addr
	link link.Link

	// The link's verdicts, as routes last saw them.
	cost                 uint16
	suspect, grey, lossy bool

	// In a brief silence it is suspect only for the destinations in use.
	brief, everyDestination bool
	demand                  spare.Demand
	spurned                 []*entry
	rivalled                bool // see noteRivals

	// From its Beacon. A stock neighbour has version 0.
	stockHello bool // it has sent a Hello without one
	version    uint8
	features   wire.Features
	id         wire.RouterID
	tag        wire.Tag
	ipv4       netip.Addr

	in       reliable.Receiver
	out      *reliable.Sender // nil for a stock neighbour
	greeting hello.Greeting
	mail     []wire.Message // for its next unicast packet
	acks     []uint16       // that it is owed
	probe    *link.Probe
	echoes   [2]echo.Target // for each family
	cookie   uint64         // tells its echoes from other neighbours'

	nextHop        *netip.Addr   // the last that its Updates named; routes share it
	updateInterval time.Duration // in its last Update
	routes         int
	authenticated  bool
	since, upSince Time
	gone           bool
}

func (n *neighbour) extended() bool { return n.version > 0 }

// needsWhole reports a meshd router that cannot read packed Adverts.
func (n *neighbour) needsWhole() bool { return n.extended() && n.features&wire.FeaturePacked == 0 }

func (n *neighbour) stock() bool { return n.stockHello }

func (n *neighbour) up() bool { return n.cost != wire.Infinity }

// hop returns the link to n as a path list shows it.
func (n *neighbour) hop() wire.Hop {
	return wire.Hop{Router: n.tag, Channel: n.ifc.Channel, Cost: n.cost, Lossy: n.lossy}
}

func (ifc *iface) neighbour(addr netip.Addr) *neighbour {
	for _, n := range ifc.neighbours {
		if n.addr == addr {
			return n
		}
	}
	return nil
}

func (ifc *iface) hasStockNeighbour() bool {
	return slices.ContainsFunc(ifc.neighbours, (*neighbour).stock)
}

func (r *Router) hasStockNeighbour() bool {
	return slices.ContainsFunc(r.interfaces, (*iface).hasStockNeighbour)
}

func (r *Router) neighbours() iter.Seq[*neighbour] {
	return func(yield func(*neighbour) bool) {
		for _, ifc := range r.interfaces {
			for _, n := range ifc.neighbours {
				if !yield(n) {
					return
				}
			}
		}
	}
}

// behind yields the neighbour that a next hop belongs to, or all those of its
// interface if it has no address.
func (r *Router) behind(hop NextHop) iter.Seq[*neighbour] {
	return func(yield func(*neighbour) bool) {
		for n := range r.neighbours() {
			named := !hop.Addr.IsValid() || hop.Addr == n.addr || hop.Addr == n.ipv4 || n.nextHop != nil && hop.Addr == *n.nextHop
			if n.ifc.Index == hop.Interface && named && !yield(n) {
				return
			}
		}
	}
}

// Radio takes the driver's statistics for a neighbour.
func (r *Router) Radio(_ Time, neighbour NextHop, s link.RadioSample) {
	for n := range r.behind(neighbour) {
		n.link.Radio(s)
	}
}

// StationLost reports that the driver has dropped a neighbour.
func (r *Router) StationLost(now Time, neighbour NextHop) {
	for n := range r.behind(neighbour) {
		n.link.Lost(now)
	}
}

// addNeighbour returns nil past the limit.
func (r *Router) addNeighbour(ifc *iface, addr netip.Addr) *neighbour {
	if !r.room("neighbours", r.stats.Neighbours, r.cfg.Limits.Neighbours) {
		return nil
	}
	n := &neighbour{ifc: ifc, addr: addr, link: link.New(r.clock.Now, r.linkConfig(ifc)), cost: wire.Infinity, since: r.clock.Now}
	n.cookie = r.clock.Rand.Uint64() >> 16
	ifc.exploreAt = r.clock.Now + r.clock.Jitter(exploreDelay)
	ifc.neighbours = append(ifc.neighbours, n)
	ifc.stream.SetCrowd(len(ifc.neighbours))
	r.stats.Neighbours++
	r.becomeStock(n)
	return n
}

func (r *Router) dropNeighbour(n *neighbour, cause string) {
	n.ifc.neighbours = slices.DeleteFunc(n.ifc.neighbours, func(m *neighbour) bool { return m == n })
	n.ifc.stream.SetCrowd(len(n.ifc.neighbours))
	n.ifc.stream.Leave(n.out)
	r.stats.Neighbours--
	n.cost, n.gone = wire.Infinity, true
	if n.link.Cost() != wire.Infinity {
		r.tell(NeighbourDown, n, cause)
	}
	r.failOver(n, cause, nil)
	r.flushRoutes(n, func(*route) bool { return true })
}

func (r *Router) tell(kind EventKind, n *neighbour, detail string) {
	r.events = append(r.events, Event{Kind: kind, Interface: n.ifc.Index, Neighbour: n.addr, Detail: detail})
}
