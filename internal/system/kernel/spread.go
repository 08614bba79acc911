package kernel

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/core/order"
)

// Spreading puts multipath routes in a table of their own, which only traffic
// that enters the mesh here consults. The zero value switches it off.
//
// The table holds some of the main table's prefixes, and the longest match
// across the two must still win. So for each prefix length L in it, longest
// first, the rules say
//
//	lookup main suppress_prefixlength L
//	lookup TABLE suppress_prefixlength L-1
//
// after one "iif DEVICE lookup main" for each transit device, and one
// "tos TOS lookup main" for each that is exempt.
type Spreading struct {
	Table    int
	Priority int      // of the first rule; the last is at most 258 higher
	Transit  []string // the devices that lead to other routers
	Exempt   []uint8  // the types of service of IPv4 packets that are not spread
}

// A length is a prefix length in one family.
type length struct {
	is4  bool
	bits int
}

type rule struct {
	family, priority, table int
	device                  string
	suppress                int // -1 for none
	tos                     uint8
}

// Spread changes the rules. Routes take to a new table when they are next set.
func (f *FIB) Spread(s Spreading) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if s.Table == 0 {
		clear(f.lengths)
	}
	f.spreading, f.wantRules, f.busy = s, true, true
}

// note takes the key of a route that is, or will be, in the kernel.
func (f *FIB) note(k key) {
	if k.tos != 0 && !slices.Contains(f.services, k.tos) {
		f.services = append(f.services, k.tos)
	}
	if !k.spread {
		return
	}
	f.twins = true
	if l := (length{k.is4, int(k.bits)}); !f.lengths[l] {
		f.lengths[l], f.wantRules = true, true
	}
}

func (s Spreading) rules(lengths map[length]bool) map[rule]bool {
	rules := map[rule]bool{}
	for l := range lengths {
		family, longest := unix.AF_INET6, 128
		if l.is4 {
			family, longest = unix.AF_INET, 32
		}
		for _, device := range s.Transit {
			rules[rule{family, s.Priority, MainTable, device, -1, 0}] = true
		}
		for _, tos := range s.Exempt {
			if l.is4 {
				rules[rule{family, s.Priority, MainTable, "", -1, tos}] = true
			}
		}
		priority := s.Priority + 1 + 2*(longest-l.bits)
		if l.bits < longest {
			rules[rule{family, priority, MainTable, "", l.bits, 0}] = true
		}
		rules[rule{family, priority + 1, s.Table, "", l.bits - 1, 0}] = true
	}
	return rules
}

func (w *writer) netlinkRule(r rule) *netlink.Rule {
	n := netlink.NewRule()
	n.Family, n.Priority, n.Table, n.IifName = r.family, r.priority, r.table, r.device
	n.SuppressPrefixlen, n.Tos, n.Protocol = r.suppress, uint(r.tos), w.protocol
	return n
}

func (w *writer) adoptRules() {
	w.rules = map[rule]bool{}
	for _, family := range []int{unix.AF_INET, unix.AF_INET6} {
		found, _ := netlink.RuleList(family) // fails where the kernel has no rules at all
		for _, n := range found {
			if n.Protocol == w.protocol {
				w.rules[rule{family, n.Priority, n.Table, n.IifName, n.SuppressPrefixlen, uint8(n.Tos)}] = true
			}
		}
	}
}

// syncRules adds in order of priority and deletes in reverse, so that transit
// traffic is never without its rule while a multipath route can be reached.
func (w *writer) syncRules() {
	w.mu.Lock()
	on, want := w.spreading.Table != 0, w.spreading.rules(w.lengths)
	w.mu.Unlock()
	w.setHashPolicy(on)

	// Transit traffic should meet its rule before those for a type of service.
	byPriority := func(a, b rule) int {
		return cmp.Or(a.priority-b.priority, cmp.Compare(a.tos, b.tos), cmp.Compare(a.device, b.device))
	}
	for _, r := range order.Sorted(maps.Keys(want), byPriority) {
		if w.rules[r] {
			continue
		}
		if err := netlink.RuleAdd(w.netlinkRule(r)); err != nil && !errors.Is(err, unix.EEXIST) {
			w.complain(fmt.Errorf("add multipath rule %d: %w", r.priority, err))
			break
		}
		w.rules[r] = true
	}
	for _, r := range slices.Backward(order.Sorted(maps.Keys(w.rules), byPriority)) {
		if want[r] {
			continue
		}
		if err := netlink.RuleDel(w.netlinkRule(r)); err != nil && !errors.Is(err, unix.ENOENT) {
			w.complain(fmt.Errorf("delete multipath rule %d: %w", r.priority, err))
		}
		delete(w.rules, r)
	}
}

// setHashPolicy has the kernel choose a path by ports as well as by addresses.
// Otherwise all flows between two hosts would share one. A policy other than
// the default is the operator's, and stays.
func (w *writer) setHashPolicy(on bool) {
	if !on {
		for _, s := range w.hashPolicy {
			_ = s.write("0")
		}
		w.hashPolicy = nil
		return
	}
	for _, s := range []sysctl{"net.ipv4.fib_multipath_hash_policy", "net.ipv6.fib_multipath_hash_policy"} {
		if s.read() != "0" {
			continue
		}
		if err := s.write("1"); err != nil {
			w.complain(err)
			continue
		}
		w.log.Info("multipath spreads by flow: set " + string(s) + "=1")
		w.hashPolicy = append(w.hashPolicy, s)
	}
}
