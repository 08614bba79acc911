package uplink

import (
	"net/netip"

	"meshd/internal/core/order"
)

// Saved is what a gateway hands to the process that follows it. The kernel goes on
// steering meanwhile, and the next process must not undo that.
type Saved struct {
	Endpoint netip.Addr    `json:"endpoint"`
	Exit     uint8         `json:"exit"`
	Ready    bool          `json:"ready"`
	Uplinks  []SavedUplink `json:"uplinks"`
	Homes    []Home        `json:"homes"`
}

// A SavedUplink is the verdict on an uplink.
type SavedUplink struct {
	Name     string `json:"name"`
	Number   uint8  `json:"number"`
	State    State  `json:"state"`
	Failures int    `json:"failures"`
}

// Save returns the gateway's state.
func (g *Gateway) Save() Saved {
	s := Saved{Endpoint: g.endpoint, Exit: g.exit, Ready: g.ready}
	for _, l := range g.uplinks {
		s.Uplinks = append(s.Uplinks, SavedUplink{l.Name, l.number, l.state, l.failures})
	}
	for _, c := range g.clients {
		if e := g.home(c); e != nil && e.live() {
			s.Homes = append(s.Homes, e.Home)
		}
	}
	order.Sort(s.Homes, func(a, b Home) int { return a.Client.Compare(b.Client) })
	return s
}

// restore leaves out whatever makes no sense.
func (g *Gateway) restore(s Saved) {
	if !Endpoints.Contains(s.Endpoint) {
		return
	}
	g.endpoint, g.exit, g.ready, g.resumed = s.Endpoint, s.Exit, s.Ready, true
	for _, u := range s.Uplinks {
		if u.State < Standby {
			g.saved = append(g.saved, u)
		}
	}
	for _, h := range s.Homes {
		if h.valid() {
			g.add(h, !g.ours(h))
		}
	}
}
