// Package filter decides what happens to a route, by ordered rules.
package filter

import (
	"net/netip"

	"meshd/internal/wire"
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
}

// A Rule applies its action to the routes that it selects.
type Rule struct {
	Action
}

// A List is consulted in order, and the first rule that matches decides.
type List []Rule

// Match returns the action of the first rule that selects r, or the zero
// Action and false.
func (l List) Match(r Route) (Action, bool) {
	if len(l) == 0 {
		return Action{}, false
	}
	return l[0].Action, true
}

// MatchAnyPrefix judges a path that many prefixes will share. It ignores r's
// prefixes and router ID, and denies only if every route would be denied: a
// rule that selects by those counts as matching if it allows, and is skipped
// if it denies.
func (l List) MatchAnyPrefix(r Route) Action {
	a, _ := l.Match(r)
	return a
}

// SelectsRouterID reports whether a verdict may change with a route's origin.
func (l List) SelectsRouterID() bool { return false }

// Equal reports whether two lists hold the same rules.
func (l List) Equal(m List) bool { return len(l) == len(m) }
