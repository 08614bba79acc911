package accesspoint

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/core/binding"
	"meshd/internal/core/order"
	"meshd/internal/core/wire"
)

const (
	advertiseInterval = 200 * time.Second
	// greetDelay lets a roam's routes and updates go first.
	greetDelay  = 2 * time.Millisecond
	greetRepeat = 500 * time.Millisecond
	// maxCorrections bounds the frames that one roam costs.
	maxCorrections = 128
	// cacheTime is about how long a host trusts a MAC that it has resolved.
	cacheTime = time.Minute
	// replyRate bounds the probes and answers that one network's messages cause.
	replyRate = 2000
)

func (t *Tracker) mayReply(n *network) bool { return n.replies.take(t.now, replyRate, replyRate) }

// proxy answers for an address that is reached through this router.
func (t *Tracker) proxy(n *network, m Message) {
	if !n.covers(m.Target) || !t.beyond(n, m.Target) {
		return
	}
	if b, ok := t.mesh.Binding(m.Target); ok && b.Owner == OwnerOf(m.MAC) || !t.mayReply(n) {
		return // it is checking its own address
	}
	t.send(Message{Kind: Answer, Network: n.Index, MAC: m.MAC, Sender: m.Sender, Target: m.Target})
}

// beyond reports whether an address is in use, and not on a network.
func (t *Tracker) beyond(n *network, addr netip.Addr) bool {
	b, ok := t.mesh.Binding(addr)
	if s := t.holders[addr]; s != nil && s.net != n {
		return true
	} else if s != nil && (s.state != unsure || s.address(addr).attached) {
		return false
	}
	if !ok {
		return t.routerHas(addr)
	}
	return b.Routed && !b.Local && !n.shares(b.Router)
}

// redirect tells the hosts that knew a client by its own MAC that it has moved.
// An announcement to all would reach the client too, were it still here, so
// each host is told by itself.
func (t *Tracker) redirect(b binding.Binding) {
	for _, n := range t.networks {
		if !n.covers(b.Addr) || n.shares(b.Router) || b.State == binding.Gone {
			continue
		}
		hosts := t.sorted(func(s *station) bool {
			return s.net == n && s.owner != b.Owner && s.state == present && s.onLink(b.Addr)
		})
		for _, s := range hosts[:min(len(hosts), maxCorrections)] {
			t.send(Message{Kind: Announce, Network: n.Index, MAC: s.mac, Target: b.Addr})
		}
	}
}

// onLink reports whether a station may have resolved addr by itself. Router
// advertisements put no prefix on the link, but cabled hosts are often set by hand.
func (s *station) onLink(addr netip.Addr) bool {
	return (addr.Is4() || !s.net.RA || !s.associated) &&
		slices.ContainsFunc(s.addrs, func(a *address) bool { return a.addr.Is4() == addr.Is4() })
}

func (t *Tracker) greetSoon(s *station) { s.greetAt, s.greeted = t.wake(t.now+greetDelay), false }

// greet tells a station that has come about the gateway, and that the hosts it
// left behind are now reached through it. It says the latter twice, since a frame
// can be lost, and a host can be moving at that instant.
func (t *Tracker) greet(s *station) {
	n := s.net
	if !s.greeted {
		t.send(Message{Kind: Greet, Network: n.Index, MAC: s.mac})
		if n.RA && s.associated {
			t.send(Message{Kind: Advertise, Network: n.Index, MAC: s.mac})
		}
	}
	moved := s.from.Valid() && !n.shares(s.from)
	if moved {
		for _, addr := range t.leftBehind(s, s.from) {
			t.send(Message{Kind: Announce, Network: n.Index, MAC: s.mac, Target: addr})
		}
	}
	if moved && !s.greeted {
		s.greetAt, s.greeted = t.now+greetRepeat, true
	} else {
		s.greetAt, s.from = never, wire.RouterID{}
	}
}

// leftBehind returns the addresses that a station may know by their own MACs from
// its time at a router. Those that left it lately count, as the router may have
// had no chance to tell the station.
func (t *Tracker) leftBehind(s *station, from wire.RouterID) []netip.Addr {
	bindings := t.mesh.BindingsAt(from)
	for _, r := range t.roams {
		if r.From == from && t.now-r.At < cacheTime {
			bindings = append(bindings, t.mesh.BindingsOf(r.owner)...)
		}
	}
	var addrs []netip.Addr
	for _, b := range bindings {
		if b.State == binding.Attached && !b.Local && b.Owner != s.owner &&
			s.net.covers(b.Addr) && !s.net.shares(b.Router) && s.onLink(b.Addr) {
			addrs = append(addrs, b.Addr)
		}
	}
	order.Sort(addrs, netip.Addr.Compare)
	addrs = slices.Compact(addrs)
	return addrs[:min(len(addrs), maxCorrections)]
}

func (t *Tracker) advertise(n *network) {
	if !n.RA {
		n.advertiseAt = never
	} else if n.advertiseAt <= t.now {
		t.send(Message{Kind: Advertise, Network: n.Index})
		n.advertiseAt = t.now + advertiseInterval
	}
}
