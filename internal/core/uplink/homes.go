package uplink

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/core/babel"
	"meshd/internal/core/binding"
	"meshd/internal/core/order"
	"meshd/internal/core/timing"
	"meshd/internal/core/wire"
)

const (
	// grace is how long a home is honoured without a sign of its gateway. It covers
	// most reroutes. Finding a gateway dead takes up to a second before that, and its
	// clients should connect again within two.
	grace        = 400 * time.Millisecond
	pingInterval = 50 * time.Millisecond
	// linger is how long a gateway still serves a client that it has let go, since
	// the others tunnel to it for their grace.
	linger = 3 * time.Second

	// censusInterval is also how long a client stays after its last new connection.
	censusInterval = 30 * time.Second
	// memory is how long a client's generation outlives its homes.
	memory = 10 * time.Minute

	// A connection may be seen before its client's binding has arrived.
	waitTime   = 5 * time.Second
	maxWaiting = 1024

	// markerInterface is any index: no route is made of a marker.
	markerInterface = 1
)

// An entry is a home as this gateway holds it.
type entry struct {
	Home
	until     babel.Time // when it ends, if its marker has gone
	inherited bool       // from an earlier process, and not heard of since
}

func (e *entry) live() bool { return e.until == timing.Never }

// A client is what a gateway knows of one address.
type client struct {
	entries    []entry // nearly always one
	generation uint8   // the highest that any of them has had
	steered    ID      // as the kernel was told
	usedAt     babel.Time
}

// A remote is another gateway that is some client's home.
type remote struct {
	homes  int
	seenAt babel.Time // when it last had a sound route, or answered a ping
	pingAt babel.Time
	doubt  bool
	lost   bool
}

// A newcomer has made a connection, and is not known to be a client.
type newcomer struct {
	number uint8
	until  babel.Time
}

type homes struct {
	clients map[netip.Addr]*client
	remotes map[netip.Addr]*remote
	touched map[netip.Addr]bool
	ending  map[netip.Addr]bool // the clients with an entry that is not live
	endAt   babel.Time
	waiting map[netip.Addr]newcomer
	retryAt babel.Time
	attach  []Home // ours, whose markers are missing

	censusAt, countedAt babel.Time // the next, and the one before
}

func newHomes(now babel.Time) homes {
	return homes{
		clients: map[netip.Addr]*client{}, remotes: map[netip.Addr]*remote{}, touched: map[netip.Addr]bool{},
		ending: map[netip.Addr]bool{}, waiting: map[netip.Addr]newcomer{}, endAt: timing.Never, censusAt: now,
	}
}

func (g *Gateway) ours(h Home) bool { return h.Gateway == g.endpoint }

func (g *Gateway) find(h Home) *entry {
	if c := g.clients[h.Client]; c != nil {
		if i := slices.IndexFunc(c.entries, func(e entry) bool { return e.Home == h }); i >= 0 {
			return &c.entries[i]
		}
	}
	return nil
}

// add makes a home live.
func (g *Gateway) add(h Home, inherited bool) {
	g.touched[h.Client] = true
	if e := g.find(h); e != nil {
		e.until, e.inherited = timing.Never, inherited
		return
	}
	c := g.clients[h.Client]
	if c == nil {
		c = &client{}
		g.clients[h.Client] = c
	}
	c.entries = append(c.entries, entry{h, timing.Never, inherited})
	c.generation, c.usedAt = max(c.generation, h.Generation), g.now
	if g.ours(h) {
		g.attach = append(g.attach, h)
		return
	}
	if g.remotes[h.Gateway] == nil {
		g.remotes[h.Gateway], g.dirty = &remote{seenAt: g.now}, true
	}
	g.remotes[h.Gateway].homes++
}

// end lets a home run out.
func (g *Gateway) end(e *entry, after time.Duration) {
	if g.ours(e.Home) && e.live() {
		g.mesh.Release(g.now, e.marker(), 0)
		g.counters.Released++
		g.wakeBy(g.now)
	}
	e.until = min(e.until, g.now+after)
	g.ending[e.Client], g.touched[e.Client], g.endAt = true, true, min(g.endAt, e.until)
}

func (g *Gateway) entries(yield func(*entry) bool) {
	for _, c := range g.clients {
		for i := range c.entries {
			if !yield(&c.entries[i]) {
				return
			}
		}
	}
}

// leave gives up some of this gateway's homes at once.
func (g *Gateway) leave(selected func(Home) bool) {
	for e := range g.entries {
		if g.ours(e.Home) && selected(e.Home) {
			g.end(e, 0)
		}
	}
	g.expire()
}

func (g *Gateway) leaveUnusable() { g.leave(func(h Home) bool { return !g.carries(h.Number) }) }

func (g *Gateway) dropInherited() {
	for e := range g.entries {
		if e.inherited {
			g.end(e, 0)
		}
	}
}

// Observe takes a change in the route to a marker.
func (g *Gateway) Observe(now babel.Time, c *babel.RouteChange) {
	h, ok := homeIn(c.Destination)
	if !ok {
		return
	}
	g.now = now
	switch e := g.find(h); {
	case g.ours(h):
		// A stock router may remember a later seqno, from before a restart.
		if e != nil && e.live() && c.Action != babel.Forward {
			g.attach = append(g.attach, h)
		}
	case c.Action == babel.Forward:
		g.add(h, false)
	case e != nil && !e.inherited:
		g.end(e, grace)
	}
}

// home returns the entry that a client's packets follow, if any.
func (g *Gateway) home(c *client) (best *entry) {
	for i := range c.entries {
		switch e := &c.entries[i]; {
		case !g.ours(e.Home) && g.remotes[e.Gateway].lost:
		case best == nil, e.live() && !best.live(), e.live() == best.live() && e.beats(best.Home):
			best = e
		}
	}
	return best
}

// Connected takes a new connection that left by an uplink, through NAT.
func (g *Gateway) Connected(now babel.Time, addr netip.Addr, number uint8) {
	g.now = now
	if g.welcome(addr, number) {
		delete(g.waiting, addr)
	} else if len(g.waiting) < maxWaiting {
		g.waiting[addr] = newcomer{number, now + waitTime}
	}
}

// Bound says that the mesh has a new binding of an address.
func (g *Gateway) Bound(now babel.Time, addr netip.Addr) {
	if n, ok := g.waiting[addr]; ok {
		g.Connected(now, addr, n.number)
	}
}

// welcome makes an uplink the home of a client that has none. It reports false if
// it may yet do so later.
func (g *Gateway) welcome(addr netip.Addr, number uint8) bool {
	if !addr.Is4() || !g.carries(number) {
		return true
	}
	h := Home{ID{g.endpoint, number}, addr, 1}
	if c := g.clients[addr]; c != nil {
		if e := g.home(c); e != nil && e.live() {
			c.usedAt = g.now
			return true
		}
		h.Generation = c.generation%255 + 1
		c.generation = 0
	}
	if _, known := g.mesh.Binding(addr); !known {
		return false
	}
	g.add(h, false)
	g.counters.Settled++
	return true
}

// Census takes the answer to Output.Census: each address that has a connection
// through NAT, with the numbers of the uplinks.
func (g *Gateway) Census(now babel.Time, connected map[netip.Addr][]uint8) {
	g.now = now
	for addr, c := range g.clients {
		if len(c.entries) == 0 && now >= c.usedAt+memory {
			delete(g.clients, addr)
		}
	}
	for e := range g.entries {
		if !g.ours(e.Home) || !e.live() || !g.settled || g.clients[e.Client].usedAt > g.countedAt-censusInterval {
			continue
		}
		// The kernel keeps the connections of a client that has gone for hours.
		if _, known := g.mesh.Binding(e.Client); !known || !slices.Contains(connected[e.Client], e.Number) {
			g.end(e, linger)
		}
	}
	// These were missed, or made before this router was a gateway.
	for _, addr := range order.Sorted(maps.Keys(connected), netip.Addr.Compare) {
		if c := g.clients[addr]; g.settled && (c == nil || len(c.entries) == 0) {
			g.welcome(addr, connected[addr][0])
		}
	}
}

// Alive takes an endpoint's answer to a ping.
func (g *Gateway) Alive(now babel.Time, endpoint netip.Addr) {
	if r := g.remotes[endpoint]; r != nil {
		r.seenAt = now
	}
}

// watchRemotes asks the kernel of each gateway whose route is in doubt. It answers,
// and forwards, while its meshd restarts.
func (g *Gateway) watchRemotes() {
	for endpoint, r := range g.remotes {
		route := g.mesh.Forwarded(host(endpoint))
		routed := route.Action == babel.Forward
		doubt := routed && route.Metric >= wire.Doubtful || !routed && !g.resumed
		if !doubt || !r.doubt {
			r.seenAt = g.now
		}
		r.doubt = doubt
		if lost := g.now >= r.seenAt+grace; lost != r.lost {
			r.lost = lost
			for e := range g.entries {
				if e.Gateway == endpoint {
					g.touched[e.Client] = true
				}
			}
		}
		if doubt && !r.lost {
			if routed && g.now >= r.pingAt {
				g.out.Pings, r.pingAt = append(g.out.Pings, endpoint), g.now+pingInterval
			}
			g.wakeBy(min(g.now+pingInterval, r.seenAt+grace))
		}
	}
}

// advanceHomes costs the same for any number of clients, unless some have changed.
func (g *Gateway) advanceHomes() {
	if g.now >= g.endAt {
		g.expire()
	}
	if len(g.waiting) > 0 && g.now >= g.retryAt {
		g.retryAt = g.now + SampleInterval // with the sample; a client beyond stock routers is never Bound
		for _, addr := range order.Sorted(maps.Keys(g.waiting), netip.Addr.Compare) {
			if n := g.waiting[addr]; g.welcome(addr, n.number) || g.now >= n.until {
				delete(g.waiting, addr)
			}
		}
	}
	if len(g.touched) > 0 {
		for _, addr := range order.Sorted(maps.Keys(g.touched), netip.Addr.Compare) {
			g.steer(addr, g.clients[addr])
		}
		g.touched, g.out.Changed = map[netip.Addr]bool{}, true // a cleared map stays slow to walk
	}
	for _, h := range g.attach {
		if e := g.find(h); e != nil && e.live() {
			g.mesh.Attach(g.now, g.wall, binding.Attachment{Addr: h.marker(), Owner: ownerOf(h), Interface: markerInterface})
			g.wakeBy(g.now)
		}
	}
	g.attach = nil
	if g.sticky && g.settled {
		if g.now >= g.censusAt {
			g.out.Census, g.countedAt, g.censusAt = true, g.now, g.now+censusInterval
		}
		g.wakeBy(g.censusAt)
	}
	g.wakeBy(g.endAt)
}

// ownerOf gives each marker an owner that is no client's.
func ownerOf(h Home) binding.Owner { return binding.Owner(h.marker().AsSlice()[8:]) }

func (g *Gateway) expire() {
	ending := g.ending
	g.ending, g.endAt = map[netip.Addr]bool{}, timing.Never
	for addr := range ending {
		c := g.clients[addr]
		c.entries = slices.DeleteFunc(c.entries, func(e entry) bool {
			if e.until > g.now {
				if !e.live() {
					g.ending[addr], g.endAt = true, min(g.endAt, e.until)
				}
				return false
			}
			if r := g.remotes[e.Gateway]; !g.ours(e.Home) {
				if r.homes--; r.homes == 0 {
					delete(g.remotes, e.Gateway)
					g.dirty = true
				}
			}
			c.usedAt, g.touched[addr] = g.now, true
			return true
		})
	}
}

// steer tells the kernel of a client's home, and gives way to a better one.
func (g *Gateway) steer(addr netip.Addr, c *client) {
	var id ID
	best := g.home(c)
	if best != nil {
		id = best.ID
	}
	for i := range c.entries {
		if e := &c.entries[i]; e != best && e.live() && g.ours(e.Home) {
			g.end(e, 0)
		}
	}
	if id == c.steered {
		return
	}
	if g.out.Steer == nil {
		g.out.Steer = map[netip.Addr]ID{}
	}
	if best == nil && c.steered.Gateway != g.endpoint && g.exit != 0 {
		g.out.Strays = append(g.out.Strays, addr)
	}
	c.steered, g.out.Steer[addr] = id, id
}

// everyoneStrays is for a gateway that has been passing packets on.
func (g *Gateway) everyoneStrays() {
	for b := range g.mesh.Bindings() {
		if b.Addr.Is4() {
			g.out.Strays = append(g.out.Strays, b.Addr)
		}
	}
}
