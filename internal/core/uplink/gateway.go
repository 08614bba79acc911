package uplink

import (
	"bytes"
	"cmp"
	"maps"
	"math"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/core/babel"
	"meshd/internal/core/order"
	"meshd/internal/core/timing"
	"meshd/internal/core/wire"
)

const (
	// MaxUplinks is how many a router may share, so that they fit its notice.
	MaxUplinks = 4

	// lastResort is the metric of an uplink that seems dead. Any that works is
	// better, and any that is in doubt is worse.
	lastResort = 0x4000
	// standbyMargin is by how much another gateway must be better to take over.
	standbyMargin = 128
	// rivalWait is how long a first neighbour has to tell of another gateway.
	rivalWait = time.Second
)

// An Uplink is a way to the internet as the router finds it.
type Uplink struct {
	Name      string
	Bandwidth uint32 // in kbit/s; 0 if unknown
	Checked   bool   // it has check hosts

	IPv4, IPv6 bool // it has a default route
	// Primary says that the kernel, left alone, sends by this one.
	Primary bool
	// Delegated is the provider's IPv6 prefix, and Subnet the /64 of it for clients.
	Delegated, Subnet netip.Prefix
}

// Metric returns what an uplink of some bandwidth adds to the default route. Below
// 100 Mbit/s, half the bandwidth counts as much as a radio hop, which halves it
// too. Above that the mesh is the limit, and bandwidth only breaks ties.
func Metric(kbit uint32) uint16 {
	const ample = 100_000
	halvings := math.Log2(ample / float64(cmp.Or(kbit, ample)))
	if halvings > 0 {
		return uint16(64 + 256*halvings)
	}
	return uint16(max(64+16*halvings, 0))
}

// local is one of this gateway's uplinks.
type local struct {
	Uplink
	health
	number      uint8
	metric      uint16
	told, shown State // as of the last Advance: its verdict, and what is made of it
}

// A Plan is what the kernel should do with packets for the internet, apart from
// those of clients with a home.
type Plan struct {
	// Endpoint is this gateway's end of the tunnel.
	Endpoint netip.Addr
	// Remotes are the gateways that the tunnel may lead to. A client whose home is
	// at another is treated like one that has none.
	Remotes []netip.Addr
	// Exit is the number of the uplink for the mesh's traffic, or 0 for the mesh's
	// default route.
	Exit uint8
	// DivertOwn says that the router's own traffic must leave its primary uplink,
	// and go to Exit too.
	DivertOwn bool
	// Offers are the routes to announce, and their metrics.
	Offers map[babel.Destination]uint16
}

// An Event is a change in one of the gateway's uplinks.
type Event struct {
	Name  string
	State State
}

// Output is the work that Advance leaves to its caller.
type Output struct {
	Plan *Plan // nil if it is as before
	// Steer holds the clients whose home has changed. The zero ID is none.
	Steer map[netip.Addr]ID

	Checks []uint8      // uplinks whose check hosts are to be pinged
	Pings  []netip.Addr // endpoints to ping
	// Census asks which clients have connections.
	Census bool
	// Strays are clients whose connections to the internet may have passed through
	// here without NAT. The kernel must forget those, or it would never translate them.
	Strays []netip.Addr

	Events   []Event
	Changed  bool // Save would now give something else
	Deadline babel.Time
}

// Counters holds what has been counted since New.
type Counters struct{ Failures, Settled, Released uint64 }

// A role is what a gateway does for the mesh as a whole.
type role struct {
	exit       uint8
	lastResort bool
	// ready says that the gateway has heard of the homes in the mesh, and so may
	// draw traffic.
	ready bool
}

// A Gateway is a router that shares uplinks. It is not safe for concurrent use.
type Gateway struct {
	mesh     *babel.Router
	id       wire.RouterID
	endpoint netip.Addr
	now      babel.Time
	wall     time.Time

	uplinks []*local
	sticky  bool
	role
	heardAt babel.Time // when it last got a first neighbour
	settled bool       // the mesh has converged since the start
	resumed bool       // until then, it goes by what an earlier process knew
	saved   []SavedUplink

	homes
	dirty    bool // the plan and the notice may have changed
	out      Output
	counters Counters
}

// New returns a gateway with no uplink, which takes up where a saved one left off.
func New(now babel.Time, mesh *babel.Router, id wire.RouterID, saved Saved) *Gateway {
	g := &Gateway{mesh: mesh, id: id, endpoint: endpointOf(id, netip.Addr{}), now: now, heardAt: timing.Never, dirty: true}
	g.homes = newHomes(now)
	g.restore(saved)
	for c := range mesh.Markers() {
		g.Observe(now, &c)
	}
	g.Resolve(now)
	return g
}

// SetUplinks takes the uplinks as they are now. Sticky says whether the kernel can
// keep a client at its home; without that there are no homes.
func (g *Gateway) SetUplinks(now babel.Time, uplinks []Uplink, sticky bool) {
	old := g.uplinks
	g.now, g.uplinks = now, nil
	if sticky != g.sticky {
		g.sticky, g.dirty = sticky, true
	}
	for _, u := range uplinks {
		var l *local
		if i := slices.IndexFunc(old, func(l *local) bool { return l.Name == u.Name }); i >= 0 {
			l = old[i]
		} else {
			l = g.newLocal(u.Name, slices.Concat(old, g.uplinks))
		}
		g.dirty = g.dirty || l.Uplink != u || len(old) != len(uplinks)
		l.Uplink, l.metric = u, Metric(u.Bandwidth)
		l.route(now, u.IPv4 || u.IPv6, u.Checked)
		g.uplinks = append(g.uplinks, l)
	}
	g.saved = nil
}

// newLocal numbers an uplink by its name, so that an edit of the others moves no client.
func (g *Gateway) newLocal(name string, others []*local) *local {
	l := &local{number: uint8(hash([]byte(name))), health: health{since: g.now}}
	if i := slices.IndexFunc(g.saved, func(s SavedUplink) bool { return s.Name == name }); i >= 0 {
		s := g.saved[i]
		l.number, l.state, l.failures = s.Number, s.State, s.Failures
		l.provenUntil = g.now + unproven
	}
	for l.number == 0 || slices.ContainsFunc(others, func(o *local) bool { return o.number == l.number }) {
		l.number++
	}
	return l
}

// Number returns the number of the uplink at an index of SetUplinks.
func (g *Gateway) Number(index int) uint8 { return g.uplinks[index].number }

func (g *Gateway) local(number uint8) *local {
	for _, l := range g.uplinks {
		if l.number == number {
			return l
		}
	}
	return nil
}

// Count takes a sample of an uplink's traffic.
func (g *Gateway) Count(now babel.Time, number uint8, t Traffic) {
	if l := g.local(number); l != nil {
		l.count(now, t)
	}
}

// Answered takes the answer of one of an uplink's check hosts.
func (g *Gateway) Answered(now babel.Time, number uint8) {
	if l := g.local(number); l != nil {
		l.reply(now)
	}
}

// Counters returns the counters.
func (g *Gateway) Counters() Counters { return g.counters }

// Advance decides. It may give the mesh input, and then its deadline is now.
func (g *Gateway) Advance(now babel.Time, wall time.Time) Output {
	g.now, g.wall, g.out.Deadline = now, wall, timing.Never
	if !g.settled && g.mesh.Converged(now) {
		g.settled, g.resumed = true, false
		g.dropInherited()
	} else if !g.settled {
		g.wakeBy(now + SampleInterval)
	}
	for _, l := range g.uplinks {
		check, next := l.advance(now, l.Checked)
		if g.wakeBy(next); check {
			g.out.Checks = append(g.out.Checks, l.number)
		}
	}
	g.decide()
	g.tell()
	g.watchRemotes()
	if g.dirty {
		g.leaveUnusable()
	}
	g.advanceHomes()
	if g.dirty {
		g.dirty, g.out.Plan, g.out.Changed = false, g.plan(), true
		g.mesh.Post(now, NoticeKind, g.notice().encode())
		g.wakeBy(now)
	}
	out := g.out
	g.out = Output{}
	return out
}

func (g *Gateway) wakeBy(t babel.Time) { g.out.Deadline = min(g.out.Deadline, t) }

// best returns the uplink with the most bandwidth of those that pass a test.
func (g *Gateway) best(ok func(*local) bool) (best *local) {
	for _, l := range g.uplinks {
		if l.IPv4 && ok(l) && (best == nil || l.metric < best.metric) {
			best = l
		}
	}
	return best
}

// decide chooses the role.
func (g *Gateway) decide() {
	rival := g.mesh.Rival(Default)
	next := role{ready: g.isReady(rival)}
	working := cmp.Or(g.best(func(l *local) bool { return l.state == Up }), g.best((*local).usable))
	failing := g.best(func(l *local) bool { return l.state != Checking })
	switch {
	case g.resumed && g.exit == 0 && rival == wire.Infinity:
		// The gateway that it gave way to has yet to be heard again.
	case working == nil:
		if failing != nil && rival >= lastResort {
			next.exit, next.lastResort = failing.number, true
		}
	case !next.ready && rival < lastResort:
	case int(rival)+standbyMargin < int(working.metric), g.exit == 0 && g.ready && working.shown == Standby && rival < working.metric:
	default:
		next.exit = working.number
	}
	if next != g.role {
		if g.exit == 0 && next.exit != 0 {
			g.everyoneStrays()
		}
		g.role, g.dirty = next, true
	}
}

// isReady holds the default route back from a mesh that this gateway has just
// joined. It would draw the packets of clients whose homes it has not heard of.
func (g *Gateway) isReady(rival uint16) bool {
	if g.mesh.Stats().Neighbours == 0 {
		g.heardAt = timing.Never
		return g.ready && g.resumed
	}
	g.heardAt = min(g.heardAt, g.now)
	if g.ready || g.now >= g.heardAt+rivalWait && (rival == wire.Infinity || g.mesh.Synced(g.now)) {
		return true
	}
	g.wakeBy(g.now + rivalWait/4)
	return false
}

// show returns an uplink's state as the operator sees it.
func (g *Gateway) show(l *local) State {
	switch {
	case g.lastResort && l.number == g.exit:
		return LastResort
	case l.state == Up && l.IPv4 && l.number != g.exit:
		return Standby
	}
	return l.state
}

func (g *Gateway) tell() {
	for _, l := range g.uplinks {
		if s := g.show(l); s != l.shown || l.state != l.told {
			if l.state == Dead && l.told != Dead {
				g.counters.Failures++
			}
			if s != l.shown {
				g.out.Events = append(g.out.Events, Event{l.Name, s})
			}
			l.shown, l.told, g.dirty = s, l.state, true
		}
	}
}

// carries reports whether an uplink may be a client's home.
func (g *Gateway) carries(number uint8) bool {
	l := g.local(number)
	return g.sticky && l != nil && l.IPv4 && (l.usable() || l.shown == LastResort)
}

func (g *Gateway) plan() *Plan {
	p := &Plan{Endpoint: g.endpoint, Exit: g.exit, Offers: map[babel.Destination]uint16{}}
	if g.sticky {
		p.Offers[host(g.endpoint)] = 0
	}
	if exit := g.local(g.exit); exit != nil {
		if g.ready && g.lastResort {
			p.Offers[Default] = lastResort
		} else if g.ready {
			p.Offers[Default] = exit.metric
		}
		// Any other gateway passes packets on as a plain router does.
		if g.sticky {
			p.Remotes = order.Sorted(maps.Keys(g.remotes), netip.Addr.Compare)
		}
	}
	for _, l := range g.uplinks {
		p.DivertOwn = p.DivertOwn || l.Primary && (l.shown == Dead || l.shown == Recovering)
		if l.IPv6 && l.Delegated.IsValid() && (l.state == Up || l.shown == LastResort || l.state == Trial && !l.IPv4) {
			p.Offers[babel.Destination{Prefix: netip.PrefixFrom(netip.IPv6Unspecified(), 0), Source: l.Delegated}] = 0
			if l.Subnet.IsValid() {
				p.Offers[markerOf(l.Subnet)] = 0
			}
		}
	}
	return p
}

// Resolve looks at the other gateways' notices. If one has drawn the same endpoint,
// the one with the greater router ID draws again.
func (g *Gateway) Resolve(now babel.Time) {
	for n := range g.mesh.Notices(NoticeKind) {
		if said, ok := decodeNotice(n.Value); ok && n.Reachable && said.endpoint == g.endpoint && bytes.Compare(n.Router[:], g.id[:]) < 0 {
			g.now = now
			g.leave(func(Home) bool { return true })
			g.endpoint, g.dirty = endpointOf(g.id, g.endpoint), true
		}
	}
}

// Stop takes back what the gateway has told the mesh, apart from the Plan's offers.
func (g *Gateway) Stop(now babel.Time) {
	g.now = now
	g.leave(func(Home) bool { return true })
	g.mesh.Post(now, NoticeKind, "")
}
