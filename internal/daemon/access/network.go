package access

import (
	"cmp"
	"errors"
	"log/slog"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"time"

	"meshd/internal/api"
	"meshd/internal/config"
	"meshd/internal/core/accesspoint"
	"meshd/internal/core/order"
	"meshd/internal/core/uplink"
	"meshd/internal/daemon/loop"
	"meshd/internal/system/dhcparp"
	"meshd/internal/system/kernel"
)

// A network is an access device that is up.
type network struct {
	policy   accesspoint.Network
	wire     dhcparp.Config
	device   *dhcparp.Device // nil if its sockets would not open
	gateway  dhcparp.Gateway
	err      error
	watchErr error
	foreign  foreignServers

	inputs inputs // as last applied
}

// inputs is all that a network's set-up depends on.
type inputs struct {
	section         config.Access
	device, macvlan kernel.Link
	bridge          int // that the device is, or is a VLAN of
	reserved        []netip.Addr
	uplinks         []uplink.Prefix
}

// A Port is a device that may be an AP: an access device, or a port of one.
type Port struct {
	Name     string
	Identity bool // its stations' User-Names are wanted
	network  *network
}

// Ports lists the devices whose stations are wanted, by name.
func (a *Point) Ports() []Port { return a.ports }

// stateOf returns "up", or what is wrong with an access device. Carrier does
// not count: a bridge may get it only with the client that is being reported.
func stateOf(l kernel.Link, exists bool) string {
	switch {
	case !exists:
		return "missing"
	case !l.Ethernet:
		return "not-ethernet"
	case !l.Up:
		return "down"
	}
	return "up"
}

// Reconcile brings the networks in line with a configuration and the devices.
func (a *Point) Reconcile(cfg *config.Config) {
	if a.cfg != cfg {
		a.cfg = cfg
		next := accesspoint.Config{Router: a.id}
		for _, c := range a.cfg.Clients {
			next.Fixed = append(next.Fixed, accesspoint.Fixed{MAC: c.MAC, Name: c.Name, Addrs: c.Addresses})
		}
		a.tracker.Reconfigure(a.loop.Now(), time.Now(), next)
	}

	wanted, changed := map[int]bool{}, false
	_, sections := a.devices.Sections(a.cfg)
	for _, section := range sections {
		if l, ok := a.devices.Named(a.devices.NameOf(section.Port)); stateOf(l, ok) == "up" && !wanted[l.Index] {
			macvlan, _ := a.devices.Named(dhcparp.GatewayName(l.Index))
			wanted[l.Index] = true
			changed = a.useNetwork(inputs{section, l, macvlan, a.bridgeOf(l), a.reserved(section.Prefixes), a.uplinksFor(section)}) || changed
		}
	}
	for index, n := range a.networks {
		if !wanted[index] {
			a.tracker.RemoveNetwork(a.loop.Now(), index)
			a.closeNetwork(n, false)
			a.tellState(n, "stopped")
		}
	}
	if changed {
		a.syncNeighbours(false) // the kernel flushes them when a bridge changes its MAC
	}
	a.listPorts()
	a.pruneFeeds()
}

// SetUplinkPrefixes takes the IPv6 prefixes of the mesh's uplinks, for the next Reconcile.
func (a *Point) SetUplinkPrefixes(list []uplink.Prefix) { a.uplinks = list }

// uplinksFor leaves out the prefixes that the operator has configured.
func (a *Point) uplinksFor(section config.Access) (list []uplink.Prefix) {
	for _, p := range a.uplinks {
		if section.UplinkPrefixes && !slices.ContainsFunc(section.Prefixes, p.Overlaps) {
			list = append(list, p)
		}
	}
	return list
}

func (a *Point) bridgeOf(l kernel.Link) int {
	for _, b := range []kernel.Link{l, a.devices.At(l.Parent)} {
		if b.Kind == "bridge" {
			return b.Index
		}
	}
	return 0
}

// reserved returns the gateways' and this router's addresses inside prefixes.
func (a *Point) reserved(prefixes []netip.Prefix) []netip.Addr {
	var addrs []netip.Addr
	for _, section := range a.cfg.Access {
		addrs = append(addrs, section.Gateway, section.Gateway6)
	}
	for _, l := range a.devices.All() {
		addrs = append(addrs, addrsOf(l)...)
	}
	addrs = slices.DeleteFunc(addrs, func(addr netip.Addr) bool {
		return !slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Contains(addr) })
	})
	order.Sort(addrs, netip.Addr.Compare)
	return slices.Compact(addrs)
}

func addrsOf(l kernel.Link) (addrs []netip.Addr) {
	for _, a := range l.Addresses {
		addrs = append(addrs, a.Addr())
	}
	return addrs
}

func (a *Point) listPorts() {
	a.ports = nil
	for _, l := range a.devices.All() {
		if n := a.holderOf(l); n != nil {
			a.ports = append(a.ports, Port{l.Name, n.policy.IdentitySecret != "", n})
		}
	}
	order.Sort(a.ports, func(p, q Port) int { return strings.Compare(p.Name, q.Name) })
}

// holderOf returns the network that a device's stations are on. A VLAN comes
// before the bridge below it.
func (a *Point) holderOf(l kernel.Link) *network {
	holder := a.networks[l.Index]
	for _, n := range a.networks {
		if n.inputs.device.Holds(l) && (holder == nil || holder.wire.Index == l.Master) {
			holder = n
		}
	}
	return holder
}

// useNetwork starts to serve a device, or applies what changed. It reports
// whether anything had.
func (a *Point) useNetwork(in inputs) bool {
	n, known := a.networks[in.device.Index]
	if !known {
		n = &network{}
		a.networks[in.device.Index] = n
	} else if n.err == nil && reflect.DeepEqual(in, n.inputs) {
		return false
	}
	policy := in.policy()
	policy.Radio = n.policy.Radio
	// The tracker then advertises at once, as a deprecated prefix needs.
	if !reflect.DeepEqual(policy, n.policy) || !slices.Equal(in.uplinks, n.inputs.uplinks) {
		n.policy = policy
		a.tracker.SetNetwork(a.loop.Now(), time.Now(), policy)
	}
	failed := n.err != nil
	n.inputs, n.wire = in, in.wire()
	if n.err = a.openNetwork(n); n.err != nil {
		a.retry()
	}
	if !known {
		a.tracker.Adopt(a.loop.Now(), time.Now(), policy.Index, a.inherited)
		a.inherited.Stations = slices.DeleteFunc(a.inherited.Stations, func(s accesspoint.SavedStation) bool { return s.Device == policy.Name })
	}
	if !known || failed != (n.err != nil) {
		a.tellState(n, "up")
	}
	a.watch(n)
	return true
}

func (a *Point) openNetwork(n *network) error {
	err := n.gateway.Apply(n.wire)
	if n.gateway.Unshared != nil && n.wire.GatewayMAC != n.wire.MAC {
		a.report.WarnOnce("the gateway of " + n.wire.Name + " lacks the MAC that access points share: " + n.gateway.Unshared.Error())
		n.wire.GatewayMAC = n.wire.MAC
	}
	if n.device != nil {
		return errors.Join(err, n.device.Configure(n.wire))
	}
	device, openErr := dhcparp.Open(n.wire, &a.counters, func(in dhcparp.Input) {
		loop.Post(a.loop, a.hear, frame{in, n})
	})
	n.device = device
	return errors.Join(err, openErr)
}

// closeNetwork stops serving a device. For a restart its gateway stays.
func (a *Point) closeNetwork(n *network, restart bool) {
	delete(a.networks, n.wire.Index)
	if n.device != nil {
		n.device.Close()
	}
	if restart {
		n.gateway.Close()
	} else {
		a.warn(n.gateway.Remove())
	}
}

func (a *Point) tellState(n *network, state string) {
	e, level := api.Event{Topic: api.TopicInterface, Kind: "access_changed", Interface: n.wire.Name, State: state}, slog.LevelInfo
	if n.err != nil {
		e.Detail, level = n.err.Error(), slog.LevelWarn
	}
	a.report.Tell(level, e)
}

func (in *inputs) advertises() bool { return in.section.RA || len(in.uplinks) > 0 }

func (in *inputs) policy() accesspoint.Network {
	s := &in.section
	prefixes := slices.Clone(s.Prefixes)
	for _, p := range in.uplinks {
		prefixes = append(prefixes, p.Prefix)
	}
	return accesspoint.Network{
		Index: in.device.Index, Name: in.device.Name, Prefixes: prefixes, Reserved: in.reserved,
		DHCP: s.DHCP, LeaseTime: s.LeaseTime, RA: in.advertises(), Learn: s.Learn, IdentitySecret: s.IdentitySecret,
		MaxClients: s.MaxClients, MaxAddresses: s.MaxAddresses, DHCPRate: s.DHCPRate,
	}
}

func (in *inputs) wire() dhcparp.Config {
	s := &in.section
	c := dhcparp.Config{
		Index: in.device.Index, Name: in.device.Name, Bridge: in.bridge, VLAN: in.device.VLAN, Addrs: addrsOf(in.device),
		Prefixes: s.Prefixes, Uplinks: in.uplinks, Gateway: s.Gateway, Gateway6: s.Gateway6, GatewayMAC: cmp.Or(s.GatewayMAC, dhcparp.DefaultGatewayMAC),
		DHCP: s.DHCP, RA: in.advertises(), DNS: s.DNS, MTU: s.MTU, LeaseTime: s.LeaseTime,
	}
	copy(c.MAC[:], in.device.MAC)
	return c
}

// Serves reports whether a device is one of the Ports.
func (a *Point) Serves(port string) bool { return a.networkOf(port) != nil }
