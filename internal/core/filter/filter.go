// Package filter decides what happens to a route, by ordered rules. Selectors,
// actions and order mean what they mean to babeld.
package filter

import (
	"net/netip"
	"slices"

	"meshd/internal/core/wire"
)

// A Route is what a rule may ask about.
type Route struct {
	Prefix    netip.Prefix
	Source    netip.Prefix // not valid unless the route is source-specific
	RouterID  wire.RouterID
	Interface string
	Neighbour netip.Addr
	Protocol  int  // of a kernel route
	Local     bool // an address of this router
}

// An Action is a rule's verdict. The zero value allows the route unchanged.
type Action struct {
	Deny   bool
	Metric uint16 // added to the route's

	SetSource       netip.Prefix // if valid, the route is redistributed from this source
	Table           int          // if not 0, the route is installed in this table
	PreferredSource netip.Addr   // if valid, the route is installed with it
}

// A Rule applies its action to the routes that it selects.
type Rule struct {
	Selector
	Action
}

// A List is consulted in order, and the first rule that matches decides.
type List []Rule

// Match returns the action of the first rule that selects r, or the zero
// Action and false.
func (l List) Match(r Route) (Action, bool) {
	for i := range l {
		if rule := &l[i]; rule.selectsPath(&r) && rule.selectsDestination(&r) {
			return rule.Action, true
		}
	}
	return Action{}, false
}

// Judge applies the rules to a route to a destination. An anchor stands for any prefix.
func (l List) Judge(k wire.Key, r Route) Action {
	if len(l) == 0 {
		return Action{}
	}
	if k.Anchor() {
		return l.MatchAnyPrefix(r)
	}
	r.Prefix, r.Source = k.Prefixes()
	action, _ := l.Match(r)
	return action
}

// MatchAnyPrefix judges a path that many clients will share, and so ignores r's
// prefixes. The first rule that allows, and may select a client, gives the
// metric. The path is denied only if every route would be.
func (l List) MatchAnyPrefix(r Route) Action {
	someAllowed := false
	for i := range l {
		switch rule := &l[i]; {
		case !rule.selectsPath(&r):
		case rule.Deny && rule.selectsEveryDestination():
			return Action{Deny: !someAllowed}
		case rule.Deny:
		case rule.MaySelectClient() && rule.selectsOrigin(&r):
			return rule.Action
		default:
			someAllowed = true
		}
	}
	return Action{}
}

// Redistribute judges a kernel route or a local address, which is announced
// only if a rule allows it. The route that it returns has the source prefix to
// announce.
func (l List) Redistribute(r Route) (announced Route, metric uint16, ok bool) {
	a, matched := l.Match(r)
	if !matched || a.Deny || !routable(r.Prefix) {
		return r, 0, false
	}
	if a.SetSource.IsValid() {
		r.Source = a.SetSource
	}
	if r.Source.Bits() <= 0 {
		r.Source = netip.Prefix{}
	}
	return r, a.Metric, true
}

// routable reports whether p means anything beyond one link or one host.
func routable(p netip.Prefix) bool {
	a := p.Addr()
	unspecified := a.IsUnspecified() && p.IsSingleIP()
	return !unspecified && !a.IsLoopback() && !a.IsMulticast() && (a.Is4() || !a.IsLinkLocalUnicast())
}

// SelectsRouterID reports whether a verdict may change with a route's origin.
func (l List) SelectsRouterID() bool {
	return slices.ContainsFunc(l, func(r Rule) bool { return r.RouterID != wire.RouterID{} })
}

// AllowsKernelRoutes reports whether Redistribute may allow more than the router's
// own addresses.
func (l List) AllowsKernelRoutes() bool {
	return slices.ContainsFunc(l, func(r Rule) bool { return !r.Deny && !r.Local })
}

// Equal reports whether two lists hold the same rules.
func (l List) Equal(m List) bool { return slices.Equal(l, m) }
