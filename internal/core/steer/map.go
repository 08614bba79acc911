package steer

import (
	"bytes"
	"cmp"
	"math/bits"
	"time"

	"meshd/internal/core/notice"
	"meshd/internal/core/order"
	"meshd/internal/core/wire"
)

// NoticeKind is that of the notice in which a router lists its access points.
const NoticeKind notice.Kind = 64

const (
	// maxNeighbours keeps a scan of the listed channels short.
	maxNeighbours = 6
	// radioWeight is how many moves a radio link between two routers counts as.
	radioWeight = 2
	// moveHalfLife lets the list follow a neighbourhood that changes.
	moveHalfLife = 7 * 24 * time.Hour
	maxMovedTo   = 64

	recordSize = len(Report{}) + len(network{})
)

// A Distance is how far a router is from an uplink, in doublings of the metric.
// It is coarse, since each change is flooded.
type Distance uint8

// NoUplink is the distance of a router without a default route.
const NoUplink Distance = 255

// Follow returns the distance for a metric. It stays the same within a quarter
// of its bounds.
func (d Distance) Follow(metric uint16) Distance {
	of := func(metric uint) Distance { return Distance(bits.Len(metric/256+1) - 1) }
	switch m := uint(metric); {
	case metric == wire.Infinity:
		return NoUplink
	case of(m-m/4) <= d && d <= of(m+m/4):
		return d
	default:
		return of(m)
	}
}

// Notice returns what a router with these access points tells the mesh. It is
// empty if there are none.
func Notice(d Distance, own []*BSS) string {
	if len(own) == 0 {
		return ""
	}
	b := []byte{byte(d)}
	for _, bss := range own[:min(len(own), (wire.MaxNotice-1)/recordSize)] {
		n := networkOf(bss.SSID)
		b = append(append(b, bss.Own[:]...), n[:]...)
	}
	return string(b)
}

// A Neighbour is an access point that a client may move to.
type Neighbour struct {
	Report
	Router   wire.RouterID
	Distance Distance
	Radio    bool // its router and ours have a radio link
	Moves    int  // of clients from here to there, lately
}

// A Map knows where clients go from this router. The zero value is ready.
type Map struct {
	moves    map[wire.RouterID]int
	halvedAt time.Duration
}

// Moved counts a client that went from here straight to another router.
func (m *Map) Moved(to wire.RouterID) {
	if m.moves == nil {
		m.moves = map[wire.RouterID]int{}
	}
	for m.moves[to] == 0 && len(m.moves) >= maxMovedTo {
		m.halve()
	}
	m.moves[to]++
}

// Age lets old moves fade.
func (m *Map) Age(now time.Duration) {
	if now-m.halvedAt >= moveHalfLife {
		m.halvedAt = now
		m.halve()
	}
}

func (m *Map) halve() {
	for id, n := range m.moves {
		if m.moves[id] = n / 2; n < 2 {
			delete(m.moves, id)
		}
	}
}

// Surroundings is what a router knows of the mesh around it.
type Surroundings struct {
	Self   wire.RouterID
	Radio  map[wire.RouterID]bool // the routers that it has a radio link to
	Notice func(notice.Key) (notice.Notice, bool)
}

// Neighbours returns the access points of the same SSID that matter to a BSS's
// clients, the likeliest first: the router's own, then by moves and radio links.
func (m *Map) Neighbours(bss *BSS, around Surroundings) []Neighbour {
	routers := map[wire.RouterID]int{}
	for id := range around.Radio {
		routers[id] = radioWeight
	}
	for id, n := range m.moves {
		routers[id] += n
	}
	routers[around.Self] = 1 << 30

	var all []Neighbour
	ours := networkOf(bss.SSID)
	for id := range routers {
		n, ok := around.Notice(notice.Key{Router: id, Kind: NoticeKind})
		if !ok || n.Value == "" || !n.Reachable && id != around.Self {
			continue
		}
		for rest := []byte(n.Value[1:]); len(rest) >= recordSize; rest = rest[recordSize:] {
			if r, ok := ParseReport(rest); ok && network(rest[len(r):]) == ours && r.BSSID() != bss.Own.BSSID() {
				all = append(all, Neighbour{r, id, Distance(n.Value[0]), around.Radio[id], m.moves[id]})
			}
		}
	}
	order.Sort(all, func(a, b Neighbour) int {
		return cmp.Or(routers[b.Router]-routers[a.Router], bytes.Compare(a.Report[:], b.Report[:]), bytes.Compare(a.Router[:], b.Router[:]))
	})
	var best []Neighbour
	for _, n := range all {
		// hostapd keeps one entry for a BSSID, whichever routers say they have it.
		if len(best) < maxNeighbours && find(best, n.BSSID()) == nil {
			best = append(best, n)
		}
	}
	return best
}

func find(list []Neighbour, bssid MAC) *Neighbour {
	for i := range list {
		if list[i].BSSID() == bssid {
			return &list[i]
		}
	}
	return nil
}
