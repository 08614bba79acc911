package accesspoint

import (
	"net/netip"
	"slices"
	"time"

	"meshd/internal/core/babel"
	"meshd/internal/core/binding"
	"meshd/internal/core/order"
	"meshd/internal/core/wire"
)

// A state says how sure this router is of a station.
type state uint8

const (
	// present: its addresses are attached.
	present state = iota
	// unsure: it is being probed, and is dropped unless it answers.
	unsure
	// standby: it is heard here, but left to another router that hears it too.
	standby
)

// A station is a client on one of this router's networks.
type station struct {
	mac   MAC
	owner binding.Owner
	net   *network
	addrs []*address
	state state
	since babel.Time

	association
	identity []netip.Addr // what a verified identity grants
	radio    Radio

	joined   bool       // it has been reported, and counts as a client
	probeAt  babel.Time // of the next probe or check
	probes   int        // sent in this round
	answered bool       // in this round, at any address
	checked  babel.Time // when this round of checks began
	greetAt  babel.Time
	greeted  bool          // once, since it came
	from     wire.RouterID // where it was before, until it is greeted
	requests bucket
}

// An address is one that a station has a right to.
type address struct {
	addr     netip.Addr
	origin   Origin
	attached bool
	heard    babel.Time

	rival    binding.Binding // what superseded the binding, if anything did
	defences int             // times that the binding was superseded, of late
	defended babel.Time
}

func (s *station) due() babel.Time { return min(s.probeAt, s.greetAt) }

func (s *station) address(addr netip.Addr) *address {
	for _, a := range s.addrs {
		if a.addr == addr {
			return a
		}
	}
	return nil
}

// admit returns the station with a MAC, which is made, unsure, if it is not on
// this network yet. It returns nil past the limit.
func (t *Tracker) admit(n *network, mac MAC) *station {
	owner := OwnerOf(mac)
	old := t.stations[owner]
	if old != nil && old.net == n {
		return old
	}
	if n.clients >= n.MaxClients {
		t.limit(n, limitClients)
		return nil
	}
	if old != nil {
		t.evict(old, false)
		t.drop(old, "moved to "+n.Name)
	}
	s := &station{mac: mac, owner: owner, net: n, state: unsure, since: t.now, greetAt: never}
	s.probeAt = t.wake(t.now + time.Second)
	t.stations[owner] = s
	n.clients++
	return s
}

// drop forgets a station. The mesh keeps its addresses as lost.
func (t *Tracker) drop(s *station, why string) {
	for _, a := range s.addrs {
		if a.attached {
			t.mesh.Detach(t.now, a.addr)
		}
		t.disown(s, a)
		delete(t.holders, a.addr)
	}
	if s.joined {
		t.tell(StationDropped, s, netip.Addr{}, why)
	}
	s.addrs, s.probeAt, s.greetAt = nil, never, never
	delete(t.stations, s.owner)
	if s.net.clients--; s.net.clients <= s.net.MaxClients*9/10 {
		delete(s.net.said, limitClients)
	}
	t.out.Changed = true
}

func (t *Tracker) evict(s *station, notify bool) {
	if s.associated {
		t.counters.Evictions++
		t.out.Evictions = append(t.out.Evictions, Eviction{s.net.Index, s.port, s.mac, notify})
		s.association = association{}
	}
}

// gather gives a station the addresses that are its own before it has spoken.
func (t *Tracker) gather(s *station) {
	for _, addr := range t.fixed[s.mac].Addrs {
		if s.net.covers(addr) {
			t.add(s, addr, FromConfig)
		}
	}
	for _, addr := range s.identity {
		t.add(s, addr, FromIdentity)
	}
	bindings := t.mesh.BindingsOf(s.owner)
	order.Sort(bindings, func(a, b binding.Binding) int { return a.Addr.Compare(b.Addr) })
	for _, b := range bindings {
		if t.inherits(s.net, b) && s.address(b.Addr) == nil {
			t.add(s, b.Addr, originOf(b))
		}
	}
}

// inherits reports whether a binding follows its client's MAC to a network. A MAC
// is no proof of an identity, and what this router fixed, only its configuration
// keeps.
func (t *Tracker) inherits(n *network, b binding.Binding) bool {
	return n.covers(b.Addr) && n.IdentitySecret == "" && originOf(b) != FromIdentity &&
		(originOf(b) != FromConfig || b.Router != t.router)
}

// add gives a station an address, unless a guard or a limit forbids it. The
// address is not attached yet.
func (t *Tracker) add(s *station, addr netip.Addr, origin Origin) *address {
	if a := s.address(addr); a != nil {
		if origin > a.origin {
			a.origin = origin
			t.disown(s, a)
		}
		return a
	}
	if why := t.refusal(s.net, s.mac, addr, origin); why != "" {
		t.refuse(s.net, s.mac, addr, why)
		return nil
	}
	if len(s.addrs) >= s.net.MaxAddresses && origin != FromConfig {
		t.limit(s.net, limitAddresses)
		t.checkSoon(s) // to make room, if it has given up an old one
		return nil
	}
	if other := t.holders[addr]; other != nil {
		t.lose(other, other.address(addr))
	}
	a := &address{addr: addr, origin: origin, heard: t.now}
	s.addrs = append(s.addrs, a)
	t.holders[addr] = s
	t.out.Changed = true
	return a
}

// remove takes an address from a station, and tells the mesh nothing.
func (t *Tracker) remove(s *station, a *address) {
	t.disown(s, a)
	s.addrs = slices.DeleteFunc(s.addrs, func(b *address) bool { return b == a })
	delete(t.holders, a.addr)
	t.out.Changed = true
}

// releaseIf takes addresses from a station and frees them in the whole mesh.
func (t *Tracker) releaseIf(s *station, unwanted func(*address) bool) {
	for _, a := range slices.Clone(s.addrs) {
		if !unwanted(a) {
			continue
		}
		if a.attached {
			t.mesh.Release(t.now, a.addr, 0)
		}
		t.remove(s, a)
	}
}

// A ground is the reason to believe that a station is here.
type ground uint8

const (
	seen     ground = iota // it arrived, or spoke
	listed                 // it was here once
	answered               // it answered a probe
)

// attach makes a station present, and attaches its addresses that are not attached.
func (t *Tracker) attach(s *station, why ground) {
	if s.state != present {
		s.state = present
		t.rest(s)
	}
	for _, a := range slices.Clone(s.addrs) {
		if !a.attached {
			t.attachAddress(s, a, why)
		}
	}
	if !s.joined {
		s.joined = true
		t.tell(StationJoined, s, netip.Addr{}, "")
		t.greetSoon(s)
		t.seekPeers(s)
	}
}

func (t *Tracker) attachAddress(s *station, a *address, why ground) {
	old, known := t.mesh.Binding(a.addr)
	if known && t.outranks(old, s.owner, a.origin) {
		t.lose(s, a)
		return
	}
	c := binding.Attachment{
		Addr: a.addr, Owner: s.owner, Interface: s.net.Index,
		Tag: uint8(a.origin), Hold: s.hold(a), Listed: why == listed,
	}
	if s.associated {
		c.Tag |= tagAssociated
	}
	if why == answered && a.rival.Addr.IsValid() {
		c.Tag |= tagDefended
		t.counters.Defences++
	}
	if !t.mesh.Attach(t.now, t.clock, c) {
		t.limit(s.net, limitMesh)
		t.remove(s, a)
		return
	}
	if b, ok := t.mesh.Binding(a.addr); !ok || !b.Local {
		t.doubt(s) // a listed station lost to another router's binding
		return
	}
	if known && !old.Local && old.Owner == s.owner {
		s.from = old.Router
	}
	a.attached, a.rival = true, binding.Binding{}
	delete(t.offers, a.addr)
	delete(t.lingering, Neighbour{Network: s.net.Index, Addr: a.addr})
	t.out.Neighbours = append(t.out.Neighbours, Neighbour{Network: s.net.Index, Addr: a.addr, MAC: s.mac})
	t.out.Changed = true
}

func (t *Tracker) disown(s *station, a *address) {
	if a.attached {
		a.attached = false
		t.linger(s.net, a.addr, 0)
	}
}

// linger has a neighbour entry removed, no sooner than after a while.
func (t *Tracker) linger(n *network, addr netip.Addr, while time.Duration) {
	t.lingering[Neighbour{Network: n.Index, Addr: addr}] = t.now + while
	t.sweepSoon()
}

// How long the mesh remembers an address that no router hears.
const (
	holdAssociated = 10 * time.Minute // a phone that sleeps comes back with it
	holdCabled     = 10 * time.Second // a cabled host is learned again at once
)

func (s *station) hold(a *address) time.Duration {
	switch {
	case s.net.DHCP && a.origin != Learned, a.origin == FromDHCP:
		// The client may have renewed just before it was last heard.
		return s.net.LeaseTime
	case s.associated || a.origin != Learned:
		return holdAssociated
	}
	return holdCabled
}
