package kernel

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"syscall"
	"time"
	"unique"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// A Foreign route is one that the FIB does not own. One with several next hops
// is reported once for each.
type Foreign struct {
	Prefix, Source  netip.Prefix
	Table, Priority uint32
	Protocol        int
	Hop
}

// A ForeignUpdate is news of the routes in the watched tables.
type ForeignUpdate struct {
	Change ForeignChange
	Routes []Foreign
}

// A ForeignChange says what happened to some routes.
type ForeignChange uint8

// The changes.
const (
	Added    ForeignChange = iota
	Replaced               // they displace those of the same destination, table and priority
	Deleted
	Listed // they are all that there are
)

// Watch chooses the tables whose foreign routes are reported, and has them
// listed afresh.
func (f *FIB) Watch(tables []int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(tables) > 0 {
		f.wantDump, f.busy = true, true
	}
	f.watched = slices.Clone(tables)
}

// appendForeign adds r to list if its table is watched.
func (f *FIB) appendForeign(list []Foreign, r *report) []Foreign {
	if !slices.Contains(f.watched, int(r.table)) {
		return list
	}
	prefix, source := r.key.prefixes()
	for _, hop := range r.hops[:max(r.count, 1)] {
		hop.Weight, hop.Realm = 0, 0
		list = append(list, Foreign{prefix, source, r.table, r.priority, int(r.protocol), hop})
	}
	return list
}

func (w *writer) readEvents() {
	if w.events.drain(w.event) != nil {
		// Until the dump, no slot is known to be ours.
		w.resync()
	}
}

func (w *writer) event(m syscall.NetlinkMessage) {
	switch m.Header.Type {
	case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
		if r, ok := parseRoute(m); ok {
			w.routeEvent(&r, m.Header)
		}
	case unix.RTM_NEWLINK:
		// IPv4 routes go with their device, or its addresses, without an event.
		if len(m.Data) >= unix.SizeofIfInfomsg {
			if h := nl.DeserializeIfInfomsg(m.Data); h.Change&unix.IFF_UP != 0 && h.Flags&unix.IFF_UP == 0 {
				w.resyncSoon()
			}
		}
	case unix.RTM_DELLINK, unix.RTM_DELADDR:
		w.resyncSoon()
	}
}

func (w *writer) routeEvent(r *report, h syscall.NlMsghdr) {
	change := Added
	switch {
	case h.Type == unix.RTM_DELROUTE:
		change = Deleted
	case h.Flags&unix.NLM_F_REPLACE != 0:
		change = Replaced
	}
	ours := r.protocol == w.protocol

	w.mu.Lock()
	for _, k := range [...]key{r.key, r.key.twin()} {
		e := w.entries.Get(k)
		_, waiting := w.failed[k]
		switch {
		case e == nil:
		case waiting && change == Deleted:
			w.enqueue(e)
		case e.have == absent || e.have.Value().slot != r.slot:
		case change != Deleted || ours && (k.spread || e.have.Value() == r.target):
			// Any other deletion is of a route that has been replaced since.
			w.lose(e)
		}
	}
	var foreign []Foreign
	if !ours {
		foreign = w.appendForeign(nil, r)
	}
	w.mu.Unlock()

	if ours && change != Deleted {
		w.resyncSoon()
	}
	if len(foreign) > 0 {
		w.foreign(ForeignUpdate{change, foreign})
	}
}

// lose handles a route that may no longer be in the kernel, or not alone in its
// slot. Deleting it and adding it afresh is right in every case.
func (f *FIB) lose(e *entry) {
	f.unowned = append(f.unowned, placed{e.key, e.have})
	f.hold(e, absent)
	if e.adopted {
		e.want = absent
	}
	f.enqueue(e)
	f.stats.Repairs++
}

func (w *writer) resyncSoon() {
	if w.dumpTimer == nil {
		w.dumpTimer = time.After(dumpDelay)
	}
}

// list hands own every route of the FIB's protocol, under the lock, and returns
// the watched others.
func (w *writer) list(own func(placed)) (foreign []Foreign, err error) {
	for _, family := range []uint8{unix.AF_INET, unix.AF_INET6} {
		err = errors.Join(err, w.requests.dump(unix.RTM_GETROUTE, family, unix.SizeofRtMsg, func(m syscall.NetlinkMessage) {
			r, ok := parseRoute(m)
			if !ok {
				return
			}
			w.mu.Lock()
			defer w.mu.Unlock()
			if r.protocol != w.protocol {
				foreign = w.appendForeign(foreign, &r)
				return
			}
			r.key.spread = r.count > 1
			own(placed{r.key, unique.Make(r.target)})
		}))
	}
	return foreign, err
}

func (w *writer) adopt() error {
	_, err := w.list(func(p placed) {
		if w.entries.Get(p.key) != nil {
			w.disown(p)
			return
		}
		e := &entry{key: p.key, want: p.at, adopted: true}
		w.hold(e, p.at)
		w.entries.Add(e)
		w.stats.Adopted++
		w.note(p.key)
	})
	if errors.Is(err, errInterrupted) {
		w.resyncSoon()
	} else if err != nil {
		return err
	}
	w.adoptRules()
	return nil
}

// disown disposes of a route that bears the FIB's protocol but is no entry's.
func (f *FIB) disown(p placed) {
	if f.swept {
		f.unowned = append(f.unowned, p)
	} else {
		f.surplus = append(f.surplus, p)
	}
}

// resync compares the kernel's tables with the entries, for the changes that
// came with no event.
func (w *writer) resync() {
	w.mu.Lock()
	w.surplus = nil
	w.stats.Resyncs++
	w.mu.Unlock()

	foreign, err := w.list(func(p placed) {
		switch e := w.entries.Get(p.key); {
		case e != nil && e.have == p.at:
			e.seen = true
		case e != nil && e.want != absent && e.want.Value().slot == p.at.Value().slot:
			w.unowned = append(w.unowned, p)
		default:
			w.disown(p)
		}
	})

	w.mu.Lock()
	for _, e := range w.entries.All() {
		if e.seen {
			e.seen = false
		} else if e.have != absent && err == nil {
			w.lose(e)
		}
	}
	w.retry()
	watching := len(w.watched) > 0
	w.mu.Unlock()

	switch {
	case err != nil:
		if !errors.Is(err, errInterrupted) {
			w.complain(fmt.Errorf("list routes: %w", err))
		}
		w.resyncSoon()
	case watching:
		w.foreign(ForeignUpdate{Listed, foreign})
	}
}
