package directory

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"meshd/internal/core/babel"
	"meshd/internal/core/notice"
	"meshd/internal/core/order"
	"meshd/internal/core/pool"
	"meshd/internal/core/settings"
	"meshd/internal/core/wire"
)

// A Book is one router's directory. Show it the core's events and route changes,
// and call Advance before the core's.
type Book struct {
	core    *babel.Router
	id      wire.RouterID
	channel func(index int) settings.Channel

	reporter reporter
	surveyor surveyor
	origins  map[wire.RouterID]*origin
	stock    map[netip.Addr]wire.RouterID // of stock neighbours, by their address
	lost     map[netip.Prefix]Trace       // the last way to each prefix that a router has ceased to offer
	gateway  *Trace                       // the last way to the internet
}

// New returns the directory of a router. Channel tells that of an interface.
func New(now babel.Time, core *babel.Router, id wire.RouterID, channel func(index int) settings.Channel) *Book {
	return &Book{
		core: core, id: id, channel: channel, reporter: reporter{due: now + reportDelay},
		origins: map[wire.RouterID]*origin{}, lost: map[netip.Prefix]Trace{},
	}
}

// Observe takes one of the core's events.
func (b *Book) Observe(now babel.Time, e babel.Event) {
	switch e.Kind {
	case babel.NeighbourUp, babel.NeighbourDown, babel.NeighbourRestarted:
		b.reporter.due = min(b.reporter.due, now+reportDelay)
	case babel.NoticeChanged:
		if b.checkHolding(now, e.Notice); e.Notice.Kind == kindCard || pool.Concerns(e.Notice) {
			b.Review(now)
		}
	default:
	}
}

// RouteChanged takes one of the core's route changes.
func (b *Book) RouteChanged(now babel.Time, c *babel.RouteChange) {
	if !c.Client {
		b.surveyor.request(now)
	}
}

// Review has Advance report a change soon, even if the routes show none.
func (b *Book) Review(now babel.Time) {
	b.surveyor.news = true
	b.surveyor.request(now)
}

// Advance does the work that is due. It reports whether the routers' names, addresses
// or presence may have changed.
func (b *Book) Advance(now babel.Time) (changed bool) {
	if now >= b.surveyor.due {
		b.survey(now)
		changed, b.surveyor.news = b.surveyor.news, false
	}
	if now >= b.reporter.due {
		b.reviewLinks(now)
	}
	return changed
}

// Deadline returns when Advance is next due.
func (b *Book) Deadline() babel.Time { return min(b.surveyor.due, b.reporter.due) }

func (b *Book) count() (routers int) {
	for range b.core.Notices(kindCard) {
		routers++
	}
	return routers
}

// Card returns what a router says of itself.
func (b *Book) Card(id wire.RouterID) (Card, bool) {
	if id == b.id {
		return b.reporter.card, true
	}
	n, ok := b.core.Notice(notice.Key{Router: id, Kind: kindCard})
	return decodeCard(n.Value), ok
}

// A Router is one of the mesh's routers.
type Router struct {
	Card
	ID   wire.RouterID
	Node NodeID
	// Named says that its card is known. Only then has it a Label, for people, and
	// a Host, for DNS. No other router has either.
	Named       bool
	Label, Host string

	Self    bool
	Online  bool
	Stock   bool // it is a stock router, or behind one
	Gateway bool // the selected default route is its
	Metric  uint16
	Hops    int        // 0 if unknown
	Seen    babel.Time // when it was last found online
}

// Routers lists, by name, the routers that have a card or originate a route. All
// but the cards is as of the last survey of the routes.
func (b *Book) Routers() []Router {
	all := []Router{b.named(b.id, b.reporter.card, true)}
	for n := range b.core.Notices(kindCard) {
		if n.Router != b.id {
			all = append(all, b.named(n.Router, decodeCard(n.Value), n.Reachable))
		}
	}
	for id, o := range b.origins {
		if _, named := b.core.Notice(notice.Key{Router: id, Kind: kindCard}); !named && o.online {
			all = append(all, b.complete(Router{Card: Card{HostRoutes: true}, ID: id, Node: NodeOf(id), Stock: o.stock()}))
		}
	}
	all = withoutEarlierBoots(all)
	nameAll(all)
	order.Sort(all, func(a, b Router) int {
		return cmp.Or(-cmp.Compare(min(len(a.Label), 1), min(len(b.Label), 1)),
			cmp.Compare(strings.ToLower(a.Label), strings.ToLower(b.Label)), bytes.Compare(a.ID[:], b.ID[:]))
	})
	return all
}

func (b *Book) named(id wire.RouterID, c Card, online bool) Router {
	r := Router{Card: c, ID: id, Node: c.Node(id), Named: true, Self: id == b.id, Online: online}
	r.Addresses = nil
	if a, ok := pool.AddressOf(b.core, id); ok {
		r.Addresses = append(r.Addresses, a)
	}
	for _, a := range c.Addresses {
		r.Addresses = AddAddress(r.Addresses, a)
	}
	return b.complete(r)
}

// complete adds what the routes tell of a router.
func (b *Book) complete(r Router) Router {
	o := b.origins[r.ID]
	if o == nil {
		return r
	}
	r.Online, r.Seen, r.Metric = r.Online || o.online && !r.Named, o.seen, o.metric
	if o.path.Complete() {
		r.Hops = o.path.Len()
	}
	for _, d := range o.destinations {
		p := d.Prefix
		if r.HostRoutes && p.IsSingleIP() {
			r.Addresses = AddAddress(r.Addresses, p.Addr())
		}
		r.Gateway = r.Gateway || p.Bits() == 0 && r.Online
	}
	return r
}

// withoutEarlierBoots drops each router that is offline, if its node has been seen
// since under another router ID.
func withoutEarlierBoots(all []Router) []Router {
	latest := map[NodeID]Router{}
	for _, r := range all {
		if l, ok := latest[r.Node]; !ok || !l.Online && (r.Online || r.Seen > l.Seen) {
			latest[r.Node] = r
		}
	}
	return slices.DeleteFunc(all, func(r Router) bool { return !r.Online && latest[r.Node].ID != r.ID })
}

// Reserved reports whether some other router has an address on its card.
func (b *Book) Reserved(a netip.Addr) bool {
	raw := string(a.AsSlice())
	for n := range b.core.Notices(kindCard) {
		if n.Router != b.id && strings.Contains(n.Value, raw) && slices.Contains(decodeCard(n.Value).Addresses, a) {
			return true
		}
	}
	return false
}

// Node returns a router's node ID, and whether its card is known.
func (b *Book) Node(id wire.RouterID) (pool.Node, bool) {
	card, ok := b.Card(id)
	return card.Node(id), ok
}
