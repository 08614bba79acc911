package views

import (
	"cmp"
	"context"

	"meshd/internal/api"
	"meshd/internal/core/directory"
	"meshd/internal/core/order"
	"meshd/internal/core/settings"
	"meshd/internal/core/wire"
	"meshd/internal/daemon/loop"
)

// routerNames gives the tags in path lists their routers' IDs and labels.
type routerNames struct {
	ids map[wire.Tag]wire.RouterID
	Labels
}

func (m *Mesh) routerNames() routerNames {
	m.book.Refresh(m.loop.Now())
	return routerNames{m.book.Tags(m.loop.Now()), m.labels()}
}

// of returns a router's ID, or its tag if the ID is unknown. A stock router has
// neither.
func (n routerNames) of(tag wire.Tag) string {
	if id, ok := n.ids[tag]; ok || tag == 0 {
		return ID(id)
	}
	return tag.String()
}

// A graph is a NetworkGraph in the making.
type graph struct {
	nodes map[wire.Tag]*api.Node
	links []api.Link
	pairs map[[2]wire.Tag]bool
}

// node finds a router, or adds one of which only a link tells.
func (g *graph) node(tag wire.Tag) *api.Node {
	if g.nodes[tag] == nil {
		g.nodes[tag] = &api.Node{ID: tag.String(), Properties: api.NodeProperties{NodeID: "0000" + tag.String()}}
	}
	return g.nodes[tag]
}

func (g *graph) join(from, to wire.Tag, cost uint16, p api.LinkProperties) {
	g.links = append(g.links, api.Link{Source: g.node(from).ID, Target: g.node(to).ID, Cost: int(cost), Properties: p})
	g.pairs[[2]wire.Tag{from, to}], g.pairs[[2]wire.Tag{to, from}] = true, true
}

// Local is what the graph shows of this router and the core does not know. Its
// function is called on the loop.
type Local struct {
	Version string
	Channel func(index int) settings.Channel // of an interface
}

// NetJSON returns the mesh as the directory and the path lists of routes show it.
func (m *Mesh) NetJSON(ctx context.Context, local Local) (api.NetworkGraph, error) {
	g, err := loop.Call(ctx, m.loop, func() (*graph, error) { return m.graph(local), nil })
	if err != nil {
		return api.NetworkGraph{}, err
	}
	view := api.NetworkGraph{
		Type: "NetworkGraph", Protocol: "babel", Version: local.Version, Metric: "etx",
		RouterID: m.id.String(), Links: api.List(g.links),
	}
	for _, n := range g.nodes {
		view.Nodes = append(view.Nodes, *n)
	}
	order.Sort(view.Nodes, func(a, b api.Node) int { return cmp.Compare(a.ID, b.ID) })
	order.SortStable(view.Links, func(a, b api.Link) int {
		return cmp.Or(cmp.Compare(a.Source, b.Source), cmp.Compare(a.Target, b.Target))
	})
	return view, nil
}

func (m *Mesh) graph(local Local) *graph {
	g := &graph{nodes: map[wire.Tag]*api.Node{}, pairs: map[[2]wire.Tag]bool{}}
	clients, current := m.countClients(), map[directory.NodeID]wire.Tag{}
	for _, r := range m.routers() {
		v := m.routerView(&r, clients)
		g.nodes[r.ID.Tag()], current[r.Node] = &api.Node{ID: v.RouterID, Label: v.Label, Addresses: v.Addresses, Properties: api.NodeProperties{
			NodeID: v.NodeID, Version: v.Version, Location: v.Location, Self: v.Self, Stock: v.Stock, Gateway: v.Gateway,
			Offline: !v.Online, LastSeen: v.LastSeen, Clients: clients[r.ID].addresses, Stations: v.Clients,
		}}, r.ID.Tag()
	}
	m.addNeighbours(g, local)

	// A link may still name a router as it was before a reboot.
	ids := m.book.Tags(m.loop.Now())
	now := func(tag wire.Tag) wire.Tag {
		if id, ok := ids[tag]; ok && g.nodes[tag] == nil {
			return cmp.Or(current[directory.NodeOf(id)], tag)
		}
		return tag
	}
	for _, l := range m.book.Links(m.loop.Now()) {
		from, to := now(l.From), now(l.To)
		if outdated := from != l.From || to != l.To && g.pairs[[2]wire.Tag{from, to}]; outdated || from == m.id.Tag() || to == m.id.Tag() {
			continue
		}
		if l.Stock {
			g.node(to).Properties.Stock = true
		}
		if g.nodes[to] != nil {
			out, in := float64(l.Out)/100, float64(l.In)/100
			g.join(from, to, l.Cost, api.LinkProperties{Channel: int(l.Channel), Quality: min(out, in), Out: out, In: in})
		}
	}
	// The first release reports no links, and the others report theirs late.
	for _, l := range m.core.Links() {
		if from, to := now(l.From), now(l.To); !g.pairs[[2]wire.Tag{from, to}] {
			g.join(from, to, l.Cost, api.LinkProperties{Channel: int(l.Channel)})
		}
	}
	return g
}

func (m *Mesh) addNeighbours(g *graph, local Local) {
	for _, n := range m.core.Neighbours(m.loop.Now()) {
		tag := m.book.TagOf(n)
		node := g.node(tag)
		if !node.Properties.Neighbour && !node.Properties.Self {
			node.ID = cmp.Or(ID(n.RouterID), n.Addr.String()+"%"+n.InterfaceName)
		}
		node.Properties.Neighbour, node.Properties.Stock = true, n.Version == 0
		g.join(m.id.Tag(), tag, n.Cost, api.LinkProperties{
			Channel: int(local.Channel(n.Interface)), Interface: n.InterfaceName, State: n.State, GreyZone: n.Grey,
			Quality: share(min(n.Quality, n.RxQuality)), Out: share(n.Quality), In: share(n.RxQuality),
		})
	}
}
