package accesspoint

import (
	"bytes"
	"maps"
	"math"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/core/babel"
	"meshd/internal/core/binding"
	"meshd/internal/core/order"
	"meshd/internal/core/wire"
)

const never = babel.Time(math.MaxInt64)

// A Tracker follows the stations of one router. It is not safe for concurrent
// use.
type Tracker struct {
	mesh   Mesh
	router wire.RouterID

	fixed    map[MAC]Fixed
	fixedFor map[netip.Addr]MAC

	networks  []*network
	stations  map[binding.Owner]*station
	holders   map[netip.Addr]*station
	lingering map[Neighbour]babel.Time // entries that outlast their bindings
	offers    map[netip.Addr]offer
	names     names
	roams     roams

	now      babel.Time
	clock    time.Time
	due      babel.Time // no timer is earlier
	sweepAt  babel.Time
	refusals bucket
	out      Output
	counters Counters
}

// network is a Network with what the tracker has learned about it.
type network struct {
	Network
	clients int
	peers   map[wire.RouterID]peer
	said    map[string]bool // limits that have been reported

	beaconed, beaconAt, advertiseAt babel.Time
	requests, replies               bucket
	poolFullUntil                   babel.Time
}

// New returns a tracker with no networks.
func New(cfg Config, mesh Mesh) *Tracker {
	t := &Tracker{
		mesh:      mesh,
		stations:  make(map[binding.Owner]*station),
		holders:   make(map[netip.Addr]*station),
		lingering: make(map[Neighbour]babel.Time),
		offers:    make(map[netip.Addr]offer),
		due:       never,
		sweepAt:   never,
	}
	t.Reconfigure(0, time.Time{}, cfg)
	return t
}

// Reconfigure applies new fixed addresses, also to the stations that are here.
func (t *Tracker) Reconfigure(now babel.Time, clock time.Time, cfg Config) {
	t.now, t.clock, t.router = now, clock, cfg.Router
	before := t.fixedFor
	t.fixed, t.fixedFor = make(map[MAC]Fixed), make(map[netip.Addr]MAC)
	for _, f := range cfg.Fixed {
		t.fixed[f.MAC] = f
		for _, addr := range f.Addrs {
			t.fixedFor[addr] = f.MAC
		}
	}
	stations := t.sorted(func(*station) bool { return true })
	for _, s := range stations {
		t.releaseIf(s, func(a *address) bool { return before[a.addr] == s.mac && t.fixedFor[a.addr] != s.mac })
	}
	for _, s := range stations {
		t.review(s)
	}
}

// SetNetwork adds a network, or applies what changed in it.
func (t *Tracker) SetNetwork(now babel.Time, clock time.Time, cfg Network) {
	t.now, t.clock = now, clock
	n := t.network(cfg.Index)
	if n == nil {
		n = &network{peers: make(map[wire.RouterID]peer), said: make(map[string]bool), beaconed: now, beaconAt: now}
		t.networks = append(t.networks, n)
	}
	n.Network, n.advertiseAt, n.poolFullUntil = cfg, now, 0
	t.wake(now)
	for _, s := range t.sorted(func(s *station) bool { return s.net == n }) {
		t.review(s)
	}
}

// RemoveNetwork gives up a network, and loses its stations.
func (t *Tracker) RemoveNetwork(now babel.Time, index int) {
	t.now = now
	for _, s := range t.sorted(func(s *station) bool { return s.net.Index == index }) {
		t.drop(s, "its device is gone")
	}
	t.networks = slices.DeleteFunc(t.networks, func(n *network) bool { return n.Index == index })
}

// review brings a station's addresses in line with a changed configuration.
func (t *Tracker) review(s *station) {
	t.releaseIf(s, func(a *address) bool { return !s.net.covers(a.addr) })
	t.gather(s)
	if s.state == present {
		t.attach(s, listed)
	}
}

// Advance runs the timers that are due and returns the work of all inputs since
// its last call.
func (t *Tracker) Advance(now babel.Time, clock time.Time) Output {
	t.now, t.clock = now, clock
	if t.due <= now {
		t.runTimers()
	}
	out := t.out
	out.Deadline = min(t.due, now+time.Hour)
	t.out = Output{
		Neighbours: out.Neighbours[:0], Messages: out.Messages[:0],
		Evictions: out.Evictions[:0], Events: out.Events[:0],
	}
	return out
}

func (t *Tracker) runTimers() {
	for _, n := range t.networks {
		t.beacon(n)
		t.advertise(n)
	}
	for _, s := range t.sorted(func(s *station) bool { return s.due() <= t.now }) {
		t.runStation(s)
	}
	if t.sweepAt <= t.now {
		t.sweep()
	}
	t.due = t.sweepAt
	for _, n := range t.networks {
		t.due = min(t.due, n.beaconAt, n.advertiseAt)
	}
	for _, s := range t.stations {
		t.due = min(t.due, s.due())
	}
}

// sweep drops the offers that have run out, and the neighbour entries whose
// routes are gone. An entry stays as long as its route, or the kernel would ask
// for it in the gateway's name with a MAC that is not the gateway's.
func (t *Tracker) sweep() {
	maps.DeleteFunc(t.offers, func(_ netip.Addr, o offer) bool { return o.until <= t.now })
	first := len(t.out.Neighbours)
	for entry, until := range t.lingering {
		b, ok := t.mesh.Binding(entry.Addr)
		if until > t.now || ok && b.Local && b.State == binding.Lost {
			continue
		}
		delete(t.lingering, entry)
		entry.Remove = true
		t.out.Neighbours = append(t.out.Neighbours, entry)
	}
	order.Sort(t.out.Neighbours[first:], func(a, b Neighbour) int { return a.Addr.Compare(b.Addr) })
	t.sweepAt = never
	if len(t.offers)+len(t.lingering) > 0 {
		t.sweepSoon()
	}
}

func (t *Tracker) sweepSoon() { t.sweepAt = t.wake(min(t.sweepAt, t.now+time.Second)) }

// wake makes sure that the timers run at a time, and returns it.
func (t *Tracker) wake(at babel.Time) babel.Time {
	t.due = min(t.due, at)
	return at
}

func (t *Tracker) network(index int) *network {
	for _, n := range t.networks {
		if n.Index == index {
			return n
		}
	}
	return nil
}

// sorted selects stations in an order that a replay repeats.
func (t *Tracker) sorted(keep func(*station) bool) []*station {
	var list []*station
	for _, s := range t.stations {
		if keep(s) {
			list = append(list, s)
		}
	}
	order.Sort(list, func(a, b *station) int { return bytes.Compare(a.mac[:], b.mac[:]) })
	return list
}

func (t *Tracker) send(m Message) { t.out.Messages = append(t.out.Messages, m) }

func (t *Tracker) tell(kind EventKind, s *station, addr netip.Addr, detail string) {
	t.out.Events = append(t.out.Events, Event{kind, s.net.Index, s.mac, t.name(s.mac), addr, detail})
}

// The limits, as events and Limits name them.
const (
	limitClients   = "max_clients is reached: new clients are refused"
	limitAddresses = "a client has reached max_addresses: its new addresses are refused"
	limitMesh      = "the mesh's table of clients is full: new addresses are refused"
	limitPool      = "the DHCP pool is full: new clients get no address"
	limitRate      = "dhcp_rate is exceeded: requests are dropped"
)

func (t *Tracker) limit(n *network, what string) {
	t.counters.Limited++
	if !n.said[what] {
		n.said[what] = true
		t.out.Events = append(t.out.Events, Event{Kind: LimitReached, Network: n.Index, Detail: what})
	}
}

// A bucket limits a rate. The zero value is full.
type bucket struct{ fullAt babel.Time }

// take reports whether one more event fits a rate, after a burst of so many.
func (b *bucket) take(now babel.Time, perSecond, burst int) bool {
	cost := time.Second / time.Duration(max(perSecond, 1))
	next := max(b.fullAt, now) + cost
	if next-now > cost*time.Duration(burst) {
		return false
	}
	b.fullAt = next
	return true
}
