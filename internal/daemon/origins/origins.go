// Package origins decides what this router announces: the configured prefixes,
// and the addresses and kernel routes that the redistribute filters allow.
package origins

import (
	"cmp"
	"iter"
	"maps"
	"net/netip"
	"slices"

	"meshd/internal/config"
	"meshd/internal/core/babel"
	"meshd/internal/core/filter"
	"meshd/internal/core/multipath"
	"meshd/internal/core/order"
	"meshd/internal/daemon/devices"
	"meshd/internal/daemon/loop"
	"meshd/internal/system/kernel"
)

// A Set is what this router announces, and why. It is all kept by prefix, so
// that one change costs the same in any size of table.
type Set struct {
	loop    *loop.Loop
	core    *babel.Router
	devices *devices.Table
	watch   func(tables []int)
	changed func(netip.Prefix)
	cfg     *config.Config
	picked  netip.Addr // from address_pool

	fixed     map[netip.Prefix][]offer          // from the configuration and local addresses
	foreign   map[netip.Prefix][]kernel.Foreign // the kernel routes that matter
	shared    map[netip.Prefix][]offer          // by the uplinks
	announced map[netip.Prefix][]offer
	listed    bool // foreign is complete
}

// An offer is a reason to announce a prefix.
type offer struct {
	source netip.Prefix
	metric uint16
}

// New returns a set that announces nothing until Configure. It calls watch with
// the kernel's tables that KernelChanged should hear of, and changed with each
// prefix for which InMainTable may have changed.
func New(l *loop.Loop, core *babel.Router, table *devices.Table, watch func(tables []int), changed func(netip.Prefix)) *Set {
	return &Set{
		loop: l, core: core, devices: table, watch: watch, changed: changed,
		foreign: map[netip.Prefix][]kernel.Foreign{}, announced: map[netip.Prefix][]offer{},
	}
}

// Fixed yields the prefixes that come from the configuration and from this
// router's addresses.
func (s *Set) Fixed() iter.Seq[netip.Prefix] { return maps.Keys(s.fixed) }

// Announces reports whether a prefix is among those of Fixed.
func (s *Set) Announces(p netip.Prefix) bool { return len(s.fixed[p]) > 0 }

// SetPicked replaces the address from address_pool, which need not be valid.
func (s *Set) SetPicked(a netip.Addr) {
	if s.picked = a; s.cfg != nil {
		s.reviewFixed()
	}
}

// SetShared replaces what is announced for the uplinks.
func (s *Set) SetShared(routes map[babel.Destination]uint16) {
	old := s.shared
	s.shared = map[netip.Prefix][]offer{}
	for dst, metric := range routes {
		s.shared[dst.Prefix] = append(s.shared[dst.Prefix], offer{dst.Source, metric})
	}
	forEachKey(old, s.shared, s.announce)
}

// Defaults returns the kernel's own default routes, the preferred first. They are
// followed only while there are uplinks, and known only a moment later.
func (s *Set) Defaults() (routes []kernel.Foreign, known bool) {
	routes = slices.Concat(s.foreign[netip.PrefixFrom(netip.IPv4Unspecified(), 0)], s.foreign[netip.PrefixFrom(netip.IPv6Unspecified(), 0)])
	order.SortStable(routes, func(a, b kernel.Foreign) int { return cmp.Compare(a.Priority, b.Priority) })
	return routes, s.listed
}

func shares(cfg *config.Config) bool { return len(cfg.Uplinks) > 0 }

// InMainTable reports whether another program has a route to a prefix in the
// main table. That is known only while multipath is on.
func (s *Set) InMainTable(p netip.Prefix) bool { return slices.ContainsFunc(s.foreign[p], s.rival) }

func (s *Set) rival(r kernel.Foreign) bool {
	return s.cfg.Router.Multipath != multipath.Off && r.Table == kernel.MainTable
}

// Configure applies what differs from the last configuration.
func (s *Set) Configure(cfg *config.Config) {
	old := s.cfg
	s.cfg = cfg
	s.reviewFixed()
	if old != nil && old.Redistribute.Equal(s.cfg.Redistribute) && old.Router.Multipath == s.cfg.Router.Multipath && shares(old) == shares(cfg) &&
		slices.Equal(old.Kernel.ImportTables, s.cfg.Kernel.ImportTables) {
		return
	}
	tables := s.watchedTables()
	s.listed = false
	s.watch(tables)
	if len(tables) == 0 {
		s.KernelChanged(kernel.ForeignUpdate{Change: kernel.Listed})
	}
}

func (s *Set) watchedTables() (tables []int) {
	if shares(s.cfg) || s.cfg.Redistribute.AllowsKernelRoutes() {
		tables = append(tables, s.cfg.Kernel.ImportTables...)
	}
	if shares(s.cfg) || s.cfg.Router.Multipath != multipath.Off {
		tables = append(tables, kernel.MainTable)
	}
	return tables
}

// DeviceChanged takes a device as it was and as it is.
func (s *Set) DeviceChanged(old, l kernel.Link) {
	// The kernel's routes may have been judged without a name that a rule selects by.
	if l.Name != old.Name && slices.ContainsFunc(s.cfg.Redistribute, func(r filter.Rule) bool { return r.Interface == l.Name }) {
		s.watch(s.watchedTables())
	}
	if l.Gone || l.Name != old.Name || !slices.Equal(l.Addresses, old.Addresses) {
		s.reviewFixed()
	}
}

func (s *Set) reviewFixed() {
	old, fixed := s.fixed, map[netip.Prefix][]offer{}
	if s.picked.IsValid() {
		fixed[netip.PrefixFrom(s.picked, s.picked.BitLen())] = []offer{{}}
	}
	for _, dst := range s.cfg.Announce {
		fixed[dst.Prefix] = append(fixed[dst.Prefix], offer{source: dst.Source})
	}
	for _, l := range s.devices.All() {
		for _, a := range l.Addresses {
			host := netip.PrefixFrom(a.Addr(), a.Addr().BitLen())
			r, metric, ok := s.cfg.Redistribute.Redistribute(filter.Route{Prefix: host, Interface: l.Name, Local: true})
			if ok {
				fixed[host] = append(fixed[host], offer{r.Source, metric})
			}
		}
	}
	s.fixed = fixed
	forEachKey(old, fixed, s.announce)
}

// forEachKey calls f once with each key of either map.
func forEachKey[K comparable, V any](a, b map[K]V, f func(K)) {
	for k := range a {
		if _, both := b[k]; !both {
			f(k)
		}
	}
	for k := range b {
		f(k)
	}
}

// KernelChanged takes news of other programs' routes.
func (s *Set) KernelChanged(u kernel.ForeignUpdate) {
	review := func(p netip.Prefix) {
		s.announce(p)
		s.changed(p)
	}
	if u.Change == kernel.Listed {
		old := s.foreign
		s.foreign, s.listed = map[netip.Prefix][]kernel.Foreign{}, true
		s.keepForeign(u.Routes)
		forEachKey(old, s.foreign, review)
		return
	}
	// The routes of one event differ only in their next hops.
	first := u.Routes[0]
	store(s.foreign, first.Prefix, slices.DeleteFunc(s.foreign[first.Prefix], func(r kernel.Foreign) bool {
		return slices.Contains(u.Routes, r) ||
			u.Change == kernel.Replaced && r.Source == first.Source && r.Table == first.Table && r.Priority == first.Priority
	}))
	if u.Change != kernel.Deleted {
		s.keepForeign(u.Routes)
	}
	review(first.Prefix)
}

func (s *Set) keepForeign(routes []kernel.Foreign) {
	for _, r := range routes {
		if _, ok := s.redistributed(r); ok || s.rival(r) || shares(s.cfg) && r.Prefix.Bits() == 0 {
			store(s.foreign, r.Prefix, append(s.foreign[r.Prefix], r))
		}
	}
}

func (s *Set) redistributed(k kernel.Foreign) (offer, bool) {
	if !slices.ContainsFunc(s.cfg.Kernel.ImportTables, func(t int) bool { return uint32(t) == k.Table }) {
		return offer{}, false
	}
	r, metric, ok := s.cfg.Redistribute.Redistribute(filter.Route{
		Prefix: k.Prefix, Source: k.Source, Interface: s.devices.At(k.Index).Name, Protocol: k.Protocol,
	})
	return offer{r.Source, metric}, ok
}

// announce tells the core what has changed in the best offers for a prefix.
func (s *Set) announce(p netip.Prefix) {
	var best []offer
	from := func(o offer) int { return slices.IndexFunc(best, func(b offer) bool { return b.source == o.source }) }
	consider := func(o offer) {
		if i := from(o); i >= 0 {
			best[i].metric = min(best[i].metric, o.metric)
		} else {
			best = append(best, o)
		}
	}
	for _, o := range slices.Concat(s.fixed[p], s.shared[p]) {
		consider(o)
	}
	for _, r := range s.foreign[p] {
		if o, ok := s.redistributed(r); ok {
			consider(o)
		}
	}

	old := s.announced[p]
	for _, o := range old {
		if from(o) < 0 {
			s.core.Withdraw(s.loop.Now(), babel.Destination{Prefix: p, Source: o.source})
		}
	}
	for _, o := range best {
		if !slices.Contains(old, o) {
			s.core.Announce(s.loop.Now(), babel.Destination{Prefix: p, Source: o.source}, o.metric)
		}
	}
	store(s.announced, p, best)
}

// store puts a list in a map that holds no empty ones.
func store[V any](m map[netip.Prefix][]V, p netip.Prefix, list []V) {
	if len(list) == 0 {
		delete(m, p)
	} else {
		m[p] = list
	}
}
