package accesspoint

import (
	"cmp"
	"net/netip"
	"slices"

	"meshd/internal/core/babel"
	"meshd/internal/core/binding"
	"meshd/internal/core/order"
	"meshd/internal/core/wire"
)

const (
	maxRoams       = 1024 // in the whole mesh
	maxClientRoams = 10
	maxNames       = 2048
	maxNameLength  = 63
)

// Info describes a client, anywhere in the mesh.
type Info struct {
	Owner  binding.Owner // zero for a client known only through a stock router
	Addrs  []netip.Addr
	State  binding.State
	Router wire.RouterID
	Local  bool
	Origin Origin
	Since  babel.Time
	Roams  []Roam // newest first

	// The rest is known only where the client is, or was.
	MAC    MAC
	Name   string // may hold any text
	Device string // the AP device, or else the access device
	Radio  Radio
}

// Radio is what the driver measures of a station. Zero is unknown.
type Radio struct {
	Signal         int // dBm
	RxRate, TxRate int // kbit/s
}

// A Roam is a client's move between routers.
type Roam struct {
	At       babel.Time
	From, To wire.RouterID
}

// Measure takes the driver's figures for a station.
func (t *Tracker) Measure(network int, port string, mac MAC, r Radio) {
	if s := t.stations[OwnerOf(mac)]; s != nil && s.net.Index == network && (s.port == port || !s.associated) {
		s.radio = r
	}
}

// Clients describes every client that the mesh knows, sorted by address, and
// then the stations here that have none.
func (t *Tracker) Clients() []Info {
	bindings := order.Sorted(t.mesh.Bindings(), func(a, b binding.Binding) int { return a.Addr.Compare(b.Addr) })
	var list []Info
	index := make(map[binding.Owner]int)
	for _, b := range bindings {
		i, ok := index[b.Owner]
		if !ok || b.Owner == (binding.Owner{}) {
			i, index[b.Owner] = len(list), len(list)
			list = append(list, Info{Owner: b.Owner})
		}
		c := &list[i]
		if len(c.Addrs) == 0 || b.State < c.State {
			c.State, c.Router, c.Local, c.Since = b.State, b.Router, b.Local, b.Since
		}
		c.Addrs, c.Origin = append(c.Addrs, b.Addr), max(c.Origin, originOf(b))
	}
	for _, s := range t.sorted(func(*station) bool { return true }) {
		i, ok := index[s.owner]
		if !ok && s.state == present {
			i, ok, index[s.owner] = len(list), true, len(list)
			list = append(list, Info{Owner: s.owner, Router: t.router, Local: true, Since: s.since})
		}
		if ok {
			list[i].MAC = s.mac
		}
		if ok && list[i].Local {
			list[i].Device, list[i].Radio = cmp.Or(s.port, s.net.Name), s.radio
		}
	}
	t.describe(list, index)
	return list
}

// describe adds the names and roams that this router remembers.
func (t *Tracker) describe(list []Info, index map[binding.Owner]int) {
	name := func(mac MAC) {
		if i, ok := index[OwnerOf(mac)]; ok {
			list[i].MAC, list[i].Name = mac, t.name(mac)
		}
	}
	for mac := range t.fixed {
		name(mac)
	}
	for mac := range t.names.byMAC {
		name(mac)
	}
	for _, r := range slices.Backward(t.roams) {
		if i, ok := index[r.owner]; ok && len(list[i].Roams) < maxClientRoams {
			list[i].Roams = append(list[i].Roams, r.Roam)
		}
	}
}

// Stations counts the stations, whatever their state.
func (t *Tracker) Stations() int { return len(t.stations) }

// Present counts the stations that this router attaches on a network.
func (t *Tracker) Present(network int) int {
	count := 0
	for _, s := range t.stations {
		if s.net.Index == network && s.state == present {
			count++
		}
	}
	return count
}

// Peers counts the other routers on a network.
func (t *Tracker) Peers(network int) int {
	if n := t.network(network); n != nil {
		return len(n.peers)
	}
	return 0
}

// Neighbours returns the entries that the kernel should hold for a network.
// Those that only outlast a binding have no MAC.
func (t *Tracker) Neighbours(network int) []Neighbour {
	var list []Neighbour
	for addr, s := range t.holders {
		if s.net.Index == network && s.address(addr).attached {
			list = append(list, Neighbour{Network: network, Addr: addr, MAC: s.mac})
		}
	}
	for entry := range t.lingering {
		if entry.Network == network {
			list = append(list, entry)
		}
	}
	return list
}

// Counters returns the counters.
func (t *Tracker) Counters() Counters { return t.counters }

func (t *Tracker) name(mac MAC) string {
	if name := t.fixed[mac].Name; name != "" {
		return name
	}
	return t.names.byMAC[mac]
}

// names remembers host names, which a client that roams back does not repeat.
type names struct {
	byMAC map[MAC]string
	order []MAC // oldest first
}

// set reports whether the name is news.
func (n *names) set(mac MAC, name string) bool {
	name = name[:min(len(name), maxNameLength)]
	old, known := n.byMAC[mac]
	if n.byMAC == nil {
		n.byMAC = make(map[MAC]string)
	}
	if !known {
		if n.order = append(n.order, mac); len(n.order) > maxNames {
			delete(n.byMAC, n.order[0])
			n.order = n.order[1:]
		}
	}
	n.byMAC[mac] = name
	return name != old
}

type roam struct {
	owner binding.Owner
	Roam
}

// roams holds the latest roams, oldest first.
type roams []roam

func (r *roams) note(now babel.Time, e babel.Event) {
	b := e.Binding
	if !e.From.Valid() || !b.Router.Valid() || e.From == b.Router {
		return
	}
	// Each of a client's addresses tells of the same roam.
	for _, last := range slices.Backward(*r) {
		if now-last.At > settleTime || last.owner == b.Owner && last.To != b.Router {
			break
		}
		if last.owner == b.Owner {
			return
		}
	}
	if *r = append(*r, roam{b.Owner, Roam{now, e.From, b.Router}}); len(*r) > maxRoams {
		*r = (*r)[1:]
	}
}

// StationOf returns the MAC of a client that is here, or was a moment ago.
func (t *Tracker) StationOf(o binding.Owner) (MAC, bool) {
	if s := t.stations[o]; s != nil {
		return s.mac, true
	}
	return MAC{}, false
}
