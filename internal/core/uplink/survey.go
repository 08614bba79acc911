package uplink

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"net/netip"

	"meshd/internal/core/babel"
	"meshd/internal/core/notice"
	"meshd/internal/core/order"
	"meshd/internal/core/wire"
)

// NoticeKind is the kind of notice in which a gateway describes its uplinks. It is
// for people: no packet's way depends on it.
const NoticeKind notice.Kind = 1

const (
	maxName    = 32
	flagSticky = 1
)

// Info describes an uplink of the mesh.
type Info struct {
	ID
	// Described says that the gateway's notice has arrived. Stock routers and the
	// first release pass none on; only ID, Router and Clients are known beyond them.
	Described bool
	Router    wire.RouterID
	Name      string // may hold any bytes
	State     State
	Bandwidth uint32
	Subnet    netip.Prefix
	Sticky    bool
	Reachable bool
	Clients   []netip.Addr // whose home it is, sorted
}

// said is a gateway's notice.
type said struct {
	endpoint netip.Addr
	sticky   bool
	uplinks  []Info
}

func (g *Gateway) notice() said {
	s := said{endpoint: g.endpoint, sticky: g.sticky}
	for _, l := range g.uplinks {
		s.uplinks = append(s.uplinks, Info{ID: ID{Number: l.number}, Name: l.Name, State: l.shown, Bandwidth: l.Bandwidth, Subnet: l.Subnet})
	}
	return s
}

func (s said) encode() string {
	b := append(s.endpoint.AsSlice(), 0, byte(len(s.uplinks)))
	if s.sticky {
		b[4] |= flagSticky
	}
	for _, u := range s.uplinks {
		subnet, name := u.Subnet.Addr().As16(), u.Name[:min(len(u.Name), maxName)]
		b = binary.BigEndian.AppendUint32(append(b, u.Number, byte(u.State)), u.Bandwidth)
		b = append(append(append(b, subnet[:8]...), byte(len(name))), name...)
	}
	return string(b)
}

// decodeNotice ignores what a later version may add at the end.
func decodeNotice(value string) (s said, ok bool) {
	const header, fixed = 6, 15
	b := []byte(value)
	if len(b) < header {
		return s, false
	}
	s.endpoint, s.sticky = netip.AddrFrom4([4]byte(b)), b[4]&flagSticky != 0
	count := int(b[5])
	for b = b[header:]; len(s.uplinks) < count; b = b[fixed+int(b[fixed-1]):] {
		if len(b) < fixed || len(b) < fixed+int(b[fixed-1]) {
			return s, false
		}
		u := Info{
			ID: ID{s.endpoint, b[0]}, Described: true, Sticky: s.sticky, State: State(b[1]),
			Bandwidth: binary.BigEndian.Uint32(b[2:]), Name: string(b[fixed:][:b[fixed-1]]),
		}
		var subnet [16]byte
		copy(subnet[:8], b[6:])
		if p := netip.PrefixFrom(netip.AddrFrom16(subnet), 64); validSubnet(p) {
			u.Subnet = p
		}
		s.uplinks = append(s.uplinks, u)
	}
	return s, Endpoints.Contains(s.endpoint)
}

// Survey lists the uplinks of the mesh as one router knows them.
func Survey(mesh *babel.Router, self wire.RouterID) []Info {
	uplinks := map[ID]*Info{}
	for n := range mesh.Notices(NoticeKind) {
		s, ok := decodeNotice(n.Value)
		for _, u := range s.uplinks {
			if ok && (n.Reachable || uplinks[u.ID] == nil) {
				u.Router, u.Reachable = n.Router, n.Router == self || n.Reachable && (!u.Sticky || sound(mesh, u.Gateway))
				uplinks[u.ID] = &u
			}
		}
	}
	best := map[netip.Addr]Home{}
	for c := range mesh.Markers() {
		h, ok := homeIn(c.Destination)
		if other, rival := best[h.Client]; ok && c.Action == babel.Forward && c.Metric < wire.Doubtful && (!rival || h.beats(other)) {
			best[h.Client] = h
		}
	}
	for _, h := range best {
		if uplinks[h.ID] == nil {
			uplinks[h.ID] = &Info{ID: h.ID, Router: mesh.Forwarded(host(h.Gateway)).RouterID, State: Up, Sticky: true, Reachable: true}
		}
		uplinks[h.ID].Clients = append(uplinks[h.ID].Clients, h.Client)
	}
	var list []Info
	for _, u := range uplinks {
		order.Sort(u.Clients, netip.Addr.Compare)
		list = append(list, *u)
	}
	order.Sort(list, func(a, b Info) int {
		return cmp.Or(bytes.Compare(a.Router[:], b.Router[:]), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Number, b.Number))
	})
	return list
}

func sound(mesh *babel.Router, endpoint netip.Addr) bool {
	route := mesh.Forwarded(host(endpoint))
	return route.Action == babel.Forward && route.Metric < wire.Doubtful
}
