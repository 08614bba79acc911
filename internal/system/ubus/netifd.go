package ubus

import (
	"context"
	"errors"
	"net/netip"
	"reflect"
	"sync/atomic"
	"time"

	"meshd/internal/core/order"
)

// netifdInterfaces names both netifd's object and the event of a network that
// came up or went down.
const netifdInterfaces = "network.interface"

// A Delegation is an IPv6 prefix that a provider has given.
type Delegation struct {
	Device   string
	Prefix   netip.Prefix
	Assigned []netip.Prefix // by netifd, to the router's own networks
}

// Netifd is what netifd says of its networks that are up.
type Netifd struct {
	Devices     map[string]string // by network
	Delegations []Delegation
}

// WatchNetworks reports what netifd says,
// at first and after each change, until ctx or the connection ends.
//
// While netifd is away its last word stands: whether the devices outlive it
// is for the kernel to tell.
func WatchNetworks(ctx context.Context, c *Conn, report func(Netifd)) error {
	stale := make(chan struct{}, 1)
	err := c.Listen(ctx, func(name string, event Table) {
		if name == netifdInterfaces || objectPath(event) == netifdInterfaces {
			wake(stale)
		}
	}, netifdInterfaces, eventObjectAdded)
	if err != nil {
		return err
	}

	var known Netifd
	var subscribed atomic.Bool
	for {
		var retry <-chan time.Time
		// A new prefix on a network that stays up is told only to subscribers.
		if !subscribed.Load() {
			subscribe(ctx, c, stale, &subscribed)
		}
		said, err := askNetifd(ctx, c)
		switch {
		case errors.Is(err, StatusNotFound): // an event will announce netifd
		case err != nil:
			retry = time.After(lastRetry)
		case !reflect.DeepEqual(said, known):
			known = said
			report(said)
		}
		select {
		case <-stale:
		case <-retry:
		case <-ctx.Done():
			return ctx.Err()
		case <-c.Done():
			return c.Err()
		}
	}
}

func subscribe(ctx context.Context, c *Conn, stale chan struct{}, subscribed *atomic.Bool) {
	objects, _ := c.Lookup(ctx, netifdInterfaces) // the dump that follows fails too
	if id, found := objects[netifdInterfaces]; found {
		subscribed.Store(true)
		if _, err := c.Subscribe(ctx, id, func(string, Table) { wake(stale) }, func() { subscribed.Store(false) }); err != nil {
			subscribed.Store(false)
		}
	}
}

// Networks returns the device of each of netifd's networks that is up.
func Networks(ctx context.Context, c *Conn) (map[string]string, error) {
	said, err := askNetifd(ctx, c)
	return said.Devices, err
}

type netifdPrefix struct {
	Address string `json:"address"`
	Mask    int    `json:"mask"`
}

func (p netifdPrefix) prefix() netip.Prefix {
	addr, _ := netip.ParseAddr(p.Address) // a bad one makes a prefix that is not valid
	return netip.PrefixFrom(addr, p.Mask).Masked()
}

func askNetifd(ctx context.Context, c *Conn) (Netifd, error) {
	var dump struct {
		Networks []struct {
			Name string `json:"interface"`
			Up   bool   `json:"up"`
			// "device" is the layer below, which differs for PPPoE or a tunnel.
			Device   string `json:"l3_device"`
			Prefixes []struct {
				netifdPrefix
				Preferred *int                    `json:"preferred"` // seconds; absent if for ever
				Assigned  map[string]netifdPrefix `json:"assigned"`
			} `json:"ipv6-prefix"`
		} `json:"interface"`
	}
	if err := c.Call(ctx, netifdInterfaces, "dump", nil, &dump); err != nil {
		return Netifd{}, err
	}
	said := Netifd{Devices: map[string]string{}}
	for _, n := range dump.Networks {
		if !n.Up || n.Device == "" {
			continue
		}
		said.Devices[n.Name] = n.Device
		for _, p := range n.Prefixes {
			d := Delegation{Device: n.Device, Prefix: p.prefix()}
			for _, assigned := range p.Assigned {
				d.Assigned = append(d.Assigned, assigned.prefix())
			}
			order.Sort(d.Assigned, netip.Prefix.Compare)
			if d.Prefix.IsValid() && (p.Preferred == nil || *p.Preferred > 0) {
				said.Delegations = append(said.Delegations, d)
			}
		}
	}
	return said, nil
}
