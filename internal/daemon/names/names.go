// Package names introduces this router to the mesh, and tells the operator and DNS
// who the others are.
package names

import (
	"cmp"
	"iter"
	"log/slog"
	"net/netip"
	"os"
	"slices"

	"meshd/internal/api"
	"meshd/internal/config"
	"meshd/internal/core/babel"
	"meshd/internal/core/directory"
	"meshd/internal/core/order"
	"meshd/internal/core/pool"
	"meshd/internal/core/wire"
	"meshd/internal/daemon/devices"
	"meshd/internal/daemon/loop"
	"meshd/internal/daemon/report"
	"meshd/internal/daemon/views"
)

// Deps is what a Directory is handed.
type Deps struct {
	Loop    *loop.Loop
	Report  *report.Reporter
	Core    *babel.Router
	Book    *directory.Book
	Devices *devices.Table
	ID      wire.RouterID
	Version string
	// Prefixes yields those that this router announces as its own.
	Prefixes func() iter.Seq[netip.Prefix]
}

// A Directory keeps the book up to date, and acts on its changes.
type Directory struct {
	Deps
	cfg    *config.Config
	labels views.Labels
	known  map[directory.NodeID]presence
	hosts  string // as last written
}

// A presence is what events have told of a router.
type presence struct {
	id          wire.RouterID
	name, label string
	online      bool
}

// New returns a directory that says nothing until Reconcile.
func New(deps Deps) *Directory { return &Directory{Deps: deps, hosts: unwritten} }

// Reconcile follows the configuration and this router's addresses.
func (d *Directory) Reconcile(cfg *config.Config) {
	if d.cfg != cfg {
		d.Book.Review(d.Loop.Now()) // for the domain
	}
	d.cfg = cfg
	hostname, _ := os.Hostname() // without one, the node ID serves
	card := directory.Card{Name: cmp.Or(cfg.Name, hostname), Version: d.Version, Place: cfg.Place, FixedID: cfg.Router.ID.Valid()}
	card.Addresses, card.HostRoutes = d.ownAddresses()
	d.Book.Introduce(d.Loop.Now(), card)
}

// ownAddresses returns those that the mesh can reach, and whether they are just the
// ones that this router's host routes lead to.
func (d *Directory) ownAddresses() (own []netip.Addr, hostRoutes bool) {
	hostRoutes = !d.cfg.Redistribute.AllowsKernelRoutes()
	var local []netip.Addr
	for _, l := range d.Devices.All() {
		for _, a := range l.Addresses {
			local = append(local, a.Addr())
		}
	}
	picked, _ := pool.AddressOf(d.Core, d.ID) // which has a notice of its own
	var assigned, others []netip.Addr
	for p := range d.Prefixes() {
		if p.IsSingleIP() && p.Addr() == picked {
			continue
		}
		before := len(assigned)
		for _, a := range local {
			if p.Bits() > 0 && p.Contains(a) && a != picked && !d.isClientGateway(a) {
				assigned, hostRoutes = append(assigned, a), hostRoutes && p.IsSingleIP()
			}
		}
		if p.IsSingleIP() && len(assigned) == before {
			others = append(others, p.Addr())
		}
	}
	order.Sort(assigned, netip.Addr.Compare)
	order.Sort(others, netip.Addr.Compare)
	for _, a := range slices.Concat(assigned, others) {
		own = directory.AddAddress(own, a)
	}
	return own, hostRoutes && len(assigned)+len(others) <= directory.MaxAddresses
}

// isClientGateway reports whether every access point has an address.
func (d *Directory) isClientGateway(a netip.Addr) bool {
	return slices.ContainsFunc(d.cfg.Access, func(c config.Access) bool { return c.Gateway == a || c.Gateway6 == a })
}

// Advance does the work that is due by the book's deadline.
func (d *Directory) Advance() {
	if d.cfg != nil && d.Book.Advance(d.Loop.Now()) {
		routers := d.Book.Routers()
		d.labels = views.LabelsOf(routers)
		d.tellChanges(routers)
		d.writeHosts(routers)
	}
}

func (d *Directory) tellChanges(routers []directory.Router) {
	before := d.known
	d.known = make(map[directory.NodeID]presence, len(before))
	for _, r := range routers {
		if _, clone := d.known[r.Node]; !r.Named || clone {
			continue
		}
		d.known[r.Node] = presence{r.ID, r.Name, r.Label, r.Online}
		e := api.Event{Topic: api.TopicRouter, Router: r.ID.String()}
		switch was, known := before[r.Node]; {
		case known && was.name != r.Name:
			e.Kind, e.Detail = "router_renamed", "was "+was.label
		case r.Self:
			continue
		case r.Online && (!was.online || was.id != r.ID):
			e.Kind = "router_online"
		case !r.Online && was.online:
			e.Kind = "router_offline"
		default:
			continue
		}
		d.Report.Tell(slog.LevelDebug, e) // a start brings one for every router
	}
}

// Annotate adds to an event the names of the routers that it concerns.
func (d *Directory) Annotate(e *api.Event) {
	if e.Topic == api.TopicNeighbour && e.Router == "" {
		e.Router = views.ID(d.neighbour(e.Interface, e.Neighbour))
	}
	e.RouterName, e.FromName = d.labels.OfText(e.Router), d.labels.OfText(e.From)
}

func (d *Directory) neighbour(device, address string) wire.RouterID {
	for _, n := range d.Core.Neighbours(d.Loop.Now()) {
		if n.InterfaceName == device && n.Addr.String() == address {
			return n.RouterID
		}
	}
	return wire.RouterID{}
}

// Describe adds who this router is to the status.
func (d *Directory) Describe(s *api.Status) {
	card, _ := d.Book.Card(d.ID)
	s.Name, s.NodeID = directory.Shorten(card.Name, directory.MaxName), card.Node(d.ID).String()
	for _, p := range d.known {
		if p.online {
			s.Routers++
		}
	}
	for i := range s.Failovers {
		f := &s.Failovers[i]
		f.Name = d.labels.Of(d.neighbour(f.Interface, f.Neighbour))
	}
}
