package daemon

import (
	"context"
	"encoding/hex"
	"slices"

	"meshd/internal/api"
	"meshd/internal/babel"
)

// Clients describes the clients of the whole mesh.
func (d *Daemon) Clients(ctx context.Context, q api.Query) (api.Clients, error) {
	s, err := q.Selector()
	if err != nil {
		return api.Clients{}, err
	}
	all, err := call(ctx, d, func() ([]api.Client, error) { return d.clientViews(), nil })
	return s.Clients(all), err
}

// clientViews groups the leases by their owners, in the order of addresses.
func (d *Daemon) clientViews() (views []api.Client) {
	places := map[babel.Owner]int{}
	for _, l := range slices.SortedFunc(d.core.Leases(), func(a, b babel.Lease) int { return a.Addr.Compare(b.Addr) }) {
		i, seen := places[l.Owner]
		if !seen || l.Owner == (babel.Owner{}) {
			i, places[l.Owner] = len(views), len(views)
			views = append(views, api.Client{
				ID: hex.EncodeToString(l.Owner[:]), State: l.State.String(),
				Router: idText(l.Router), Local: l.Local, Since: d.age(l.Since),
			})
		}
		views[i].Addresses = append(views[i].Addresses, l.Addr.String())
	}
	return views
}
