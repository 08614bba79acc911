package study

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"meshd/internal/core/babel"
	"meshd/internal/core/filter"
	"meshd/internal/core/settings"
	"meshd/internal/lab/sim"
	"meshd/internal/lab/topo"
)

// These are the lab's scenarios of a mesh in use. On a ring of five, router 0
// reaches router 2 through router 1, or else the long way round.
const caller, middle, callee = 0, 1, 2

// An alarms counts the neighbours that were suspected.
type alarms int

func (a *alarms) note(_ int, e babel.Event) {
	if e.Kind == babel.NeighbourSuspect || e.Kind == babel.GreyZoneEntered {
		*a++
	}
}

// middleRuns makes the middle router stock, if asked.
func middleRuns(stock bool) func(int, *settings.Router) {
	return func(node int, c *settings.Router) {
		if stock && node == middle {
			plainBabel.apply(node, c)
		}
	}
}

func routing(n *sim.Network, d time.Duration) sim.Counters {
	before := n.Sent()
	n.Run(d)
	return n.Sent().Since(before)
}

func stateOf(n *sim.Network, node, neighbour int) string {
	for _, info := range n.Router(node).Neighbours(n.Now()) {
		if sim.NodeOf(info.Addr) == neighbour {
			return info.State
		}
	}
	return "gone"
}

func TestIdlePhonesCostFewProbes(t *testing.T) {
	t.Parallel()
	g := topo.Grid(4, 5)
	n := booted(t, g, sim.Config{})
	for node := 1; node < g.Len(); node++ {
		n.Call(node, 0, 1, true)
	}
	n.Run(20 * time.Second)
	sent := routing(n, 100*time.Second)
	if packets, bytes := sent.Packets/int64(g.Len()), sent.Bytes/int64(g.Len()); packets > 2*100 || bytes > 300*100 {
		t.Errorf("a router sends %d packets and %d bytes in 100 s", packets, bytes)
	}
}

func TestProbesAddLittleToAFlow(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		start   func(*sim.Network)
		packets int64 // a second, on all three hops
		percent int64
	}{
		"call":    {func(n *sim.Network) { n.Call(0, 3, 50, false) }, 300, 10},
		"one-way": {func(n *sim.Network) { n.Stream(0, sim.Prefix(3), 500) }, 1500, 12},
		"large":   {func(n *sim.Network) { n.Flood(0, sim.Prefix(3), 50, 1400) }, 150, 12},
	} {
		for _, g := range []*topo.Graph{topo.Line(4), topo.Ring(7)} {
			n := booted(t, g, sim.Config{Link: radio})
			c.start(n)
			sent := routing(n, 100*time.Second)
			if sent.Packets > c.packets*c.percent {
				t.Errorf("%s, among %d routers: %d routing packets beside %d of data", name, g.Len(), sent.Packets, 100*c.packets)
			}
		}
	}
}

// watchedClosely reports whether a router probes more than twice a second for a
// one-way stream to its neighbour.
func watchedClosely(n *sim.Network, node, neighbour int) bool {
	flow := n.Stream(node, sim.Prefix(neighbour), 500)
	n.Run(time.Second)
	before := n.Router(node).Stats().Probes
	n.Run(2 * time.Second)
	flow.Stop()
	probes := n.Router(node).Stats().Probes - before
	n.Run(5 * time.Second)
	return probes > 10
}

func TestOnlyALinkWithAWayAroundIsWatchedClosely(t *testing.T) {
	t.Parallel()
	for seed := range uint64(10) {
		g := topo.Random(12, 3, seed)
		n := booted(t, g, sim.Config{Seed: seed, Link: radio})
		_, bridges := g.Cuts()
		for i, l := range g.Links {
			for _, node := range []int{l.A, l.B} {
				if sole := slices.Contains(bridges, i); watchedClosely(n, node, l.Other(node)) == sole {
					t.Errorf("seed %d: the link from %d to %d is the sole way: %v", seed, node, l.Other(node), sole)
				}
			}
		}
	}
}

func TestALineIsWatchedCloselyWhereThereMayBeAnotherWay(t *testing.T) {
	t.Parallel()
	n := booted(t, topo.Line(3), sim.Config{Link: radio, Router: func(node int, c *settings.Router) {
		if node == 0 {
			plainBabel.apply(node, c)
		}
	}})
	if !watchedClosely(n, 1, 2) {
		t.Error("a stock neighbour may know a way that it does not tell of")
	}

	n = booted(t, topo.Line(3), sim.Config{Link: radio})
	for _, gateway := range []int{0, 2} {
		n.Router(gateway).Announce(n.Now(), babel.Destination{Prefix: netip.MustParsePrefix("0.0.0.0/0")}, 0)
	}
	n.Run(10 * time.Second)
	if !watchedClosely(n, 0, 1) || !watchedClosely(n, 1, 0) || !watchedClosely(n, 1, 2) {
		t.Error("each gateway can stand in for the other")
	}
}

func TestTheFailureOfASoleNeighbourIsNoticed(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(*sim.Network){
		"call":    func(n *sim.Network) { n.Call(caller, callee, 50, false) },
		"one-way": func(n *sim.Network) { n.Stream(caller, sim.Prefix(callee), 500) },
	} {
		for seed := range uint64(8) {
			n := booted(t, topo.Line(3), sim.Config{Seed: seed, Link: radio})
			start(n)
			n.Run(10*time.Second + n.Within(4*time.Second))
			n.SetBlackHole(middle, true)
			if n.Run(5 * time.Second); stateOf(n, caller, middle) != "black-hole" {
				t.Errorf("%s, seed %d: the black hole is %s", name, seed, stateOf(n, caller, middle))
			}
			n.SetBlackHole(middle, false)
			if n.Run(20 * time.Second); stateOf(n, caller, middle) != "up" {
				t.Errorf("%s, seed %d: the mended neighbour is %s", name, seed, stateOf(n, caller, middle))
			}
			n.Kill(middle)
			if n.Run(1500 * time.Millisecond); stateOf(n, caller, middle) != "suspect" {
				t.Errorf("%s, seed %d: the neighbour is %s", name, seed, stateOf(n, caller, middle))
			}
		}
	}
}

func TestACallLeavesEveryKindOfFailure(t *testing.T) {
	t.Parallel()
	kill := func(n *sim.Network) { n.Kill(middle) }
	for name, c := range map[string]struct {
		rate   int
		link   sim.Conditions
		strike func(*sim.Network)
		limit  time.Duration
		state  string // of the middle router, as the caller sees it
	}{
		"death":       {50, radio, kill, 250 * time.Millisecond, "suspect"},
		"slow links":  {50, sim.Conditions{Delay: 5 * time.Millisecond, Jitter: 40 * time.Millisecond}, kill, 500 * time.Millisecond, "suspect"},
		"few packets": {1, radio, kill, 5 * time.Second, "suspect"},
		"black hole":  {50, radio, func(n *sim.Network) { n.SetBlackHole(middle, true) }, 3 * time.Second, "black-hole"},
		"one way":     {50, radio, func(n *sim.Network) { n.SetOneWay(caller, middle, sim.Conditions{Loss: 1}) }, time.Second, "one-way"},
	} {
		for seed := range uint64(8) {
			n := booted(t, topo.Ring(5), sim.Config{Seed: seed, Link: c.link})
			there, back := n.Call(caller, callee, c.rate, false)
			n.Run(10*time.Second + n.Within(4*time.Second))
			c.strike(n)
			n.Run(9 * time.Second)
			lost := time.Duration(there.Lost+back.Lost) * time.Second / time.Duration(c.rate)
			if state := stateOf(n, caller, middle); lost > c.limit || state != c.state {
				t.Errorf("%s, seed %d: lost %v, and the neighbour is %s", name, seed, lost, state)
			}
		}
	}
}

func TestTheWayAroundIsMadeFeasibleBeforeTheVerdict(t *testing.T) {
	t.Parallel()
	for seed := range uint64(8) {
		n := booted(t, topo.Ring(5), sim.Config{Seed: seed, Link: sim.Conditions{Delay: 25 * time.Millisecond}})
		n.Call(caller, callee, 50, false)
		n.Run(10*time.Second + n.Within(time.Second))
		n.Kill(middle)
		n.Run(450 * time.Millisecond)
		if f := n.Router(caller).Failovers(); len(f) != 1 || f[0].Feasible == 0 || f[0].Spares != 0 {
			t.Errorf("seed %d: failovers %+v", seed, f)
		}
	}
}

func TestPausesInACallMoveNoRoute(t *testing.T) {
	t.Parallel()
	n := booted(t, topo.Ring(5), sim.Config{Link: sim.Conditions{Delay: 25 * time.Millisecond}})
	for range 10 {
		there, back := n.Call(caller, callee, 50, false)
		n.Run(3 * time.Second)
		there.Stop()
		back.Stop()
		for node := range 5 {
			if changes := pathChanges(n, node, callee, 200*time.Millisecond); changes > 0 {
				t.Fatalf("the path from %d changed", node)
			}
		}
	}
	if info, _ := n.Router(caller).Route(babel.Destination{Prefix: sim.Prefix(callee)}); len(info.Paths) != 2 || !info.Paths[1].Feasible {
		t.Errorf("the long way was not prepared: %+v", info.Paths)
	}
}

func TestAFailureThatDataDoesNotShowIsFound(t *testing.T) {
	t.Parallel()
	for _, stock := range []bool{false, true} {
		for name, c := range map[string]struct {
			strike func(*sim.Network)
			limit  time.Duration
		}{
			"black hole": {func(n *sim.Network) { n.SetBlackHole(middle, true) }, 3 * time.Second},
			"one way":    {func(n *sim.Network) { n.SetOneWay(caller, middle, sim.Conditions{Loss: 1}) }, time.Second},
		} {
			for seed := range uint64(8) {
				// The middle router's own data keeps coming.
				n := booted(t, topo.Ring(5), sim.Config{Seed: seed, Router: middleRuns(stock)})
				flow := n.Stream(caller, sim.Prefix(callee), 50)
				n.Stream(middle, sim.Prefix(caller), 50)
				n.Run(10*time.Second + n.Within(4*time.Second))
				c.strike(n)
				n.Run(10 * time.Second)
				if lost := time.Duration(flow.Lost) * time.Second / 50; lost > c.limit {
					t.Errorf("%s, stock %v, seed %d: lost %v", name, stock, seed, lost)
				}
			}
		}
	}
}

func TestTrafficReturnsToAMendedBlackHole(t *testing.T) {
	t.Parallel()
	n := booted(t, topo.Ring(5), sim.Config{})
	n.Call(caller, callee, 50, false)
	n.SetBlackHole(middle, true)
	n.Run(5 * time.Second)
	if changes := pathChanges(n, caller, callee, 2*time.Minute); changes > 0 {
		t.Errorf("%d changes of path while it lasted", changes)
	}
	n.SetBlackHole(middle, false)
	n.Run(20 * time.Second)
	if path, _ := n.Path(caller, sim.Prefix(callee)); !slices.Contains(path, middle) {
		t.Errorf("the call still goes %v", path)
	}
}

func TestAShortSilenceStaysLocal(t *testing.T) {
	t.Parallel()
	g := stuttgart(t).Ideal()
	hub := 0
	for node := range g.Len() {
		if len(g.Incident(node)) > len(g.Incident(hub)) {
			hub = node
		}
	}
	for _, neighbour := range g.Neighbours(hub)[:5] {
		var raised alarms
		n := booted(t, g, sim.Config{OnEvent: raised.note})
		n.Call(neighbour, hub, 50, false)
		n.Run(5 * time.Second)
		calm, before := routing(n, 20*time.Second), n.Sent()
		n.Partition(hub)
		n.Run(300 * time.Millisecond)
		n.Heal()
		n.Run(20*time.Second - 300*time.Millisecond)
		extra := n.Sent().Since(before).Since(calm)
		if extra.Bytes > 100_000 || raised == 0 {
			t.Errorf("a call from %d: %d alarms cost %d bytes", neighbour, raised, extra.Bytes)
		}
	}
}

func TestASlowNeighbourIsNotDead(t *testing.T) {
	t.Parallel()
	for name, traffic := range map[string]func(*sim.Network){
		"idle":    func(n *sim.Network) { n.Announce(caller, sim.Prefix(100)) },
		"call":    func(n *sim.Network) { n.Call(caller, callee, 50, false) },
		"one-way": func(n *sim.Network) { n.Stream(caller, sim.Prefix(callee), 500) },
		"large":   func(n *sim.Network) { n.Flood(caller, sim.Prefix(callee), 100, 1400) },
	} {
		var raised alarms
		n := booted(t, topo.Ring(5), sim.Config{OnEvent: raised.note})
		traffic(n)
		for range 10 {
			n.Stall(middle, 1500*time.Millisecond)
			n.Run(7 * time.Second)
		}
		if path, _ := n.Path(caller, sim.Prefix(callee)); raised > 0 || !slices.Contains(path, middle) {
			t.Errorf("%s: %d alarms, and the path is %v", name, raised, path)
		}
	}
}

func TestBurstyTrafficRaisesNoAlarm(t *testing.T) {
	t.Parallel()
	for name, link := range map[string]sim.Conditions{
		"clean":  radio,
		"jitter": {Delay: 5 * time.Millisecond, Jitter: 40 * time.Millisecond, Reorder: true},
		"tail":   {Delay: 3 * time.Millisecond, Tail: 10 * time.Millisecond},
		"loss":   {Loss: radioLoss},
	} {
		var raised alarms
		n := booted(t, topo.Ring(4), sim.Config{Link: link, OnEvent: raised.note})
		for n.Now() < 10*time.Minute {
			there, back := n.Call(caller, callee, 1+n.Rand().IntN(100), n.Rand().IntN(2) == 0)
			large := n.Flood(callee, sim.Prefix(caller), 20, 1400)
			for _, f := range []*sim.Flow{large, back, there} {
				n.Run(n.Within(2 * time.Second))
				f.Stop()
			}
			n.Run(n.Within(6 * time.Second))
		}
		if raised > 0 {
			t.Errorf("%s: %d alarms", name, raised)
		}
	}
}

func TestAnEchoThatIsLostElsewhereBlamesNoNeighbour(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		cables [][2]int
		change func(*sim.Network)
	}{
		"a stock router's way back dies": {[][2]int{{caller, callee}, {middle, callee}}, func(n *sim.Network) { n.Cut(caller, callee) }},
		"a filter hides our address": {[][2]int{{caller, middle}, {caller, callee}, {middle, callee}}, func(n *sim.Network) {
			cfg := settings.DefaultRouter(sim.RouterID(caller))
			cfg.Out = filter.List{{Action: filter.Action{Deny: true}}}
			n.Do(caller, func(r *babel.Router) { r.Reconfigure(n.Now(), cfg) })
		}},
	} {
		g := topo.Ring(3)
		for _, ends := range c.cables {
			link, _ := g.Between(ends[0], ends[1])
			g.Links[link].Type = topo.Wired
		}
		n := booted(t, g, sim.Config{Router: middleRuns(true)})
		n.Stream(caller, sim.Prefix(middle), 500)
		n.Run(10 * time.Second)
		c.change(n)
		if _, blamed := n.Until(20*time.Second, 50*time.Millisecond, func() bool { return stateOf(n, caller, middle) != "up" }); blamed {
			t.Errorf("%s: the neighbour is %s", name, stateOf(n, caller, middle))
		}
	}
}
