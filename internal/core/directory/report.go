package directory

import (
	"slices"
	"time"

	"meshd/internal/core/babel"
	"meshd/internal/core/notice"
	"meshd/internal/core/order"
	"meshd/internal/core/pool"
	"meshd/internal/core/timing"
	"meshd/internal/core/wire"
)

const (
	// reportDelay lets neighbours that come together share a report.
	reportDelay = 3 * time.Second
	// Links are measured once in reviewGap, and a change of quality is believed
	// once it has been seen so many times in a row. That doubles with each such
	// report, up to about half an hour.
	reviewGap, doubts, maxRevised = 20 * time.Second, 3, 5
	// A report crosses the whole mesh. A router may make a few at once, and then
	// earns another more slowly the more routers there are.
	reportBurst, reportCost, reportCostPerRouter = 5, time.Minute, 10 * time.Second
)

// A reporter decides when this router's notices are worth posting again.
type reporter struct {
	card      Card
	contested bool // a router has taken one of the card's addresses from its pool
	posting   bool

	due     babel.Time
	links   []Link // as posted
	average []Link // of the latest reviews
	differs int    // reviews in a row
	revised int    // how often qualities alone were posted again
	budget  timing.Bucket
}

// Introduce tells the mesh who this router is. It costs nothing if the card is as
// it was. The first card waits for the router's links, to share their notice.
func (b *Book) Introduce(now babel.Time, c Card) {
	b.reporter.card = c
	b.post(now)
}

// Resume has the first card posted at once, as the mesh still holds that of the
// process before a restart, and would otherwise be told that there is none.
func (b *Book) Resume() { b.reporter.posting = true }

func (b *Book) post(now babel.Time) {
	r := &b.reporter
	if !r.posting {
		return
	}
	card := r.card
	if card.HostRoutes && !r.contested {
		card.Addresses = nil
	}
	for i, value := range encode(card, r.links) {
		b.core.Post(now, kinds[i], value)
	}
}

// checkHolding spells our addresses out if another router has taken one of them.
// That router would not see our route to it.
func (b *Book) checkHolding(now babel.Time, n notice.Notice) {
	if a, ok := pool.AddressIn(n); ok && n.Router != b.id && slices.Contains(b.reporter.card.Addresses, a) {
		b.reporter.contested = true
		b.post(now)
	}
}

func (b *Book) reviewLinks(now babel.Time) {
	r := &b.reporter
	r.due = now + reviewGap
	links := b.measureLinks(now, func(n babel.NeighbourInfo) bool { return b.reportsLinkTo(now, n) })
	for i, l := range links {
		if j, known := slices.BinarySearchFunc(r.average, l, compareLinks); known {
			links[i] = l.averagedWith(r.average[j])
		}
	}
	r.average = links
	if r.posting && slices.EqualFunc(links, r.links, Link.resembles) {
		r.differs = 0
		return
	}
	r.differs++
	sameLinks := r.posting && slices.EqualFunc(links, r.links, func(a, b Link) bool { return compareLinks(a, b) == 0 })
	if sameLinks && r.differs < doubts<<r.revised {
		return
	}
	if cost := reportCost + reportCostPerRouter*time.Duration(b.count()); r.budget.Take(now, cost, (reportBurst-1)*cost) {
		r.links, r.differs, r.posting = links, 0, true
		if sameLinks {
			r.revised = min(r.revised+1, maxRevised)
		}
		b.post(now)
	}
}

// reportsLinkTo chooses the end that reports a link: the one with the lower tag,
// unless the other turns out to post nothing.
func (b *Book) reportsLinkTo(now babel.Time, n babel.NeighbourInfo) bool {
	_, posts := b.core.Notice(notice.Key{Router: n.RouterID, Kind: kindCard})
	return n.Version == 0 || b.id.Tag() < n.RouterID.Tag() || !posts && now >= n.Since+reviewGap
}

// measureLinks returns the working links to some neighbours, sorted.
func (b *Book) measureLinks(now babel.Time, wanted func(babel.NeighbourInfo) bool) (links []Link) {
	percent := func(share float64) uint8 { return uint8(min(max(share, 0), 1)*100 + 0.5) }
	for _, n := range b.core.Neighbours(now) {
		if n.Cost != wire.Infinity && n.RouterID != b.id && wanted(n) {
			links = append(links, Link{
				From: b.id.Tag(), To: b.TagOf(n), Channel: b.channel(n.Interface), Cost: n.Cost,
				Out: percent(n.Quality), In: percent(n.RxQuality), Stock: n.Version == 0,
			})
		}
	}
	order.SortStable(links, compareLinks)
	return slices.CompactFunc(links, func(a, b Link) bool { return compareLinks(a, b) == 0 })
}

// TagOf returns the tag by which links name a neighbour.
func (b *Book) TagOf(n babel.NeighbourInfo) wire.Tag {
	if n.RouterID.Valid() {
		return n.RouterID.Tag()
	}
	if id, ok := b.stock[n.Addr]; ok {
		return id.Tag()
	}
	return wire.VirtualID(n.Addr).Tag()
}
