package kernel

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"syscall"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"meshd/internal/core/order"
)

// A Rule is an IPv4 routing rule. The fields that are zero select nothing.
type Rule struct {
	Priority   int
	Device     string // that the packet came in on; "lo" for the router's own
	From, To   netip.Prefix
	Mark, Mask uint32

	Table int
	// Specific ignores the table's default route.
	Specific bool
	// Goto skips to the rule with a priority, in place of a table.
	Goto int
}

// A Way is an IPv4 default route.
type Way struct {
	Hop
	Source netip.Addr // preferred, if valid
	// MTU, if set, holds whatever the device's own path turns out to take.
	MTU int
}

// A Policy keeps rules, and tables that hold one default route each. They bear a
// protocol number that no FIB uses. It is for one goroutine, and its methods wait
// for the kernel.
type Policy struct {
	socket   *socket
	protocol uint8
	tables   map[int]bool // that have, or may have, a route
}

// OpenPolicy changes nothing yet.
func OpenPolicy(protocol uint8) (*Policy, error) {
	s, err := dial()
	if err != nil {
		return nil, err
	}
	p := &Policy{s, protocol, map[int]bool{}}
	for r := range p.rules() {
		if !r.Specific && r.Goto == 0 {
			p.tables[r.Table] = true
		}
	}
	return p, nil
}

// Close leaves everything in the kernel.
func (p *Policy) Close() { p.socket.close() }

// Apply makes these the rules, and the ways by table. A way without a device stays
// as the kernel has it. What is new comes before what is old goes, so that no packet
// falls through to the main table in between.
func (p *Policy) Apply(rules []Rule, ways map[int]Way) error {
	var errs []error
	for table, w := range ways {
		if p.tables[table] = true; w.Index != 0 {
			errs = append(errs, p.write(unix.RTM_NEWROUTE, table, w))
		}
	}
	have := p.rules()
	byPriority := func(a, b Rule) int { return cmp.Compare(a.Priority, b.Priority) }
	for _, r := range order.Sorted(slices.Values(rules), byPriority) {
		if !have[r] {
			if err := netlink.RuleAdd(p.netlinkRule(r)); err != nil && !errors.Is(err, unix.EEXIST) {
				errs = append(errs, fmt.Errorf("add rule %d: %w", r.Priority, err))
				break // the later ones would catch too much
			}
		}
	}
	for _, r := range slices.Backward(order.Sorted(maps.Keys(have), byPriority)) {
		if !slices.Contains(rules, r) {
			if err := netlink.RuleDel(p.netlinkRule(r)); err != nil && !errors.Is(err, unix.ENOENT) {
				errs = append(errs, fmt.Errorf("delete rule %d: %w", r.Priority, err))
			}
		}
	}
	for table := range p.tables {
		if _, wanted := ways[table]; !wanted {
			delete(p.tables, table)
			errs = append(errs, p.write(unix.RTM_DELROUTE, table, Way{}))
		}
	}
	return errors.Join(errs...)
}

func (p *Policy) write(kind uint16, table int, w Way) error {
	h := nl.RtMsg{RtMsg: unix.RtMsg{Family: unix.AF_INET, Protocol: p.protocol, Type: unix.RTN_UNICAST}}
	flags := uint16(unix.NLM_F_CREATE | unix.NLM_F_REPLACE)
	switch {
	case kind == unix.RTM_DELROUTE:
		h.Scope, flags = unix.RT_SCOPE_NOWHERE, 0
	case w.Gateway.IsValid():
		h.Flags = unix.RTNH_F_ONLINK
	default:
		h.Scope = unix.RT_SCOPE_LINK
	}
	var b builder
	b.begin(kind, flags, 0, h.Serialize())
	b.uint32(unix.RTA_TABLE, uint32(table))
	if w.Index != 0 {
		b.uint32(unix.RTA_OIF, uint32(w.Index))
		b.gateway(key{is4: true}, w.Gateway)
	}
	if w.Source.IsValid() {
		b.addr(unix.RTA_PREFSRC, w.Source)
	}
	if w.MTU != 0 {
		metrics := b.open(unix.RTA_METRICS)
		b.uint32(unix.RTAX_LOCK, 1<<unix.RTAX_MTU)
		b.uint32(unix.RTAX_MTU, uint32(w.MTU))
		b.seal(metrics)
	}
	b.end()
	err := p.socket.request(b.buf, func(syscall.NetlinkMessage) {})
	// A device that has just gone, or gone down, will be reported soon.
	if err == nil || errors.Is(err, unix.ESRCH) || errors.Is(err, unix.ENODEV) || errors.Is(err, unix.ENETDOWN) {
		return nil
	}
	return fmt.Errorf("write the default route of table %d: %w", table, err)
}

func (p *Policy) rules() map[Rule]bool {
	rules := map[Rule]bool{}
	found, _ := netlink.RuleList(unix.AF_INET) // fails where the kernel has no rules at all
	for _, n := range found {
		if n.Protocol != p.protocol {
			continue
		}
		r := Rule{
			Priority: n.Priority, Device: n.IifName, From: fromNet(n.Src), To: fromNet(n.Dst), Mark: n.Mark,
			Table: max(n.Table, 0), Specific: n.SuppressPrefixlen == 0, Goto: max(n.Goto, 0),
		}
		if n.Mask != nil {
			r.Mask = *n.Mask
		}
		rules[r] = true
	}
	return rules
}

func (p *Policy) netlinkRule(r Rule) *netlink.Rule {
	n := netlink.NewRule()
	n.Family, n.Protocol, n.Priority, n.Table = unix.AF_INET, p.protocol, r.Priority, r.Table
	n.IifName, n.Src, n.Dst, n.Mark = r.Device, toNet(r.From), toNet(r.To), r.Mark
	if r.Mask != 0 {
		n.Mask = &r.Mask
	}
	if r.Specific {
		n.SuppressPrefixlen = 0
	}
	if r.Goto != 0 {
		n.Goto = r.Goto
	}
	return n
}

func toNet(p netip.Prefix) *net.IPNet {
	if !p.IsValid() {
		return nil
	}
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
}

func fromNet(n *net.IPNet) netip.Prefix {
	if n == nil {
		return netip.Prefix{}
	}
	bits, _ := n.Mask.Size()
	return netip.PrefixFrom(addrOf(n.IP).Unmap(), bits)
}
