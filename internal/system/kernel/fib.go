package kernel

import (
	"cmp"
	"fmt"
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"meshd/internal/core/table"
)

// A FIB keeps the kernel's routing tables as its caller wants them. It writes
// in the background, puts back what is deleted behind its back, and changes no
// route that does not bear its protocol number: where another holds the same
// prefix, table and priority, the FIB's own route waits for it to go.
//
// Its methods are safe for concurrent use, except Commit with itself.
type FIB struct {
	protocol uint8
	log      *slog.Logger
	foreign  func(ForeignUpdate)

	work     chan struct{}
	idle     chan struct{}
	quit     chan struct{}
	done     chan struct{}
	patience *time.Timer // of Commit

	mu      sync.Mutex
	entries table.Table[key, *entry]
	dirty   []*entry     // a stack, so that a roam overtakes a backlog
	failed  map[key]bool // true if a foreign route is in the way
	unowned []placed     // to delete before anything is added
	surplus []placed     // adopted besides an entry's own, to delete at the sweep
	busy    bool         // something asked for is not in the kernel yet
	swept   bool
	stats   FIBStats

	watched   []int
	wantDump  bool
	spreading Spreading
	lengths   map[length]bool // of the multipath routes, since spreading began
	twins     bool            // there has ever been a multipath route
	services  []uint8         // the types of service that second routes have ever had
	wantRules bool
}

type entry struct {
	want, have handle
	key        key
	queued     bool
	adopted    bool // left by an earlier process, and not asked for since
	seen       bool // during a dump
}

func (e *entry) Key() key { return e.key }

// A placed route is, or was, in the kernel.
type placed struct {
	key key
	at  handle
}

// FIBStats describes a FIB.
type FIBStats struct {
	Installed int // routes that forward
	Adopted   int // routes found at the start
	Blocked   int // routes whose place a foreign one holds
	Failed    int // routes that the kernel refuses
	LastError string

	Writes, Errors, Repairs, Resyncs uint64
}

// OpenFIB adopts the routes of a protocol that are in the kernel. They stay
// until they are set, deleted or swept. The FIB calls foreign from its own
// goroutine, with the other routes of the tables given to Watch.
func OpenFIB(protocol int, log *slog.Logger, foreign func(ForeignUpdate)) (*FIB, error) {
	f := &FIB{
		protocol: uint8(protocol),
		log:      log,
		foreign:  foreign,
		work:     make(chan struct{}, 1),
		idle:     make(chan struct{}, 1),
		quit:     make(chan struct{}),
		done:     make(chan struct{}),
		patience: time.NewTimer(0),
		failed:   map[key]bool{},
		lengths:  map[length]bool{},
	}
	w := &writer{FIB: f}
	var err error
	w.requests, w.events, err = dialBoth(f.work,
		unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV6_ROUTE, unix.RTNLGRP_LINK, unix.RTNLGRP_IPV4_IFADDR)
	if err != nil {
		return nil, err
	}
	if err := w.adopt(); err != nil {
		w.close()
		return nil, fmt.Errorf("list routes: %w", err)
	}
	go w.run()
	return f, nil
}

// Set asks for a route, in place of any other of the FIB's to its destination.
// Nothing is written if the kernel has it already.
func (f *FIB) Set(r Route) {
	k := keyOf(r.Prefix, r.Source)
	f.mu.Lock()
	defer f.mu.Unlock()
	spread := absent
	if r.Unreachable {
		if old := f.entries.Get(k); r.Table == 0 && old != nil && old.want != absent {
			r.Table = int(old.want.Value().table)
		}
		f.want(k, newTarget(k, cmp.Or(r.Table, r.DefaultTable), 0, netip.Addr{}))
	} else {
		f.want(k, newTarget(k, cmp.Or(r.Table, r.DefaultTable), r.Priority, r.PreferredSource, r.Hop))
		if len(r.Spread) > 1 && f.spreading.Table != 0 {
			spread = newTarget(k, f.spreading.Table, 0, r.PreferredSource, r.Spread...)
		}
	}
	if spread != absent || f.twins {
		f.want(k.twin(), spread)
	}
	f.dropSeconds(k, r.SecondTOS)
	if r.SecondTOS != 0 {
		f.want(k.withTOS(r.SecondTOS), newTarget(k, cmp.Or(r.Table, r.DefaultTable), r.Priority, r.PreferredSource, r.Second))
	}
}

func (f *FIB) dropSeconds(k key, except uint8) {
	for _, tos := range f.services {
		if tos != except {
			f.want(k.withTOS(tos), absent)
		}
	}
}

// Delete asks for no route to a destination.
func (f *FIB) Delete(prefix, source netip.Prefix) {
	k := keyOf(prefix, source)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.want(k, absent)
	f.want(k.twin(), absent)
	f.dropSeconds(k, 0)
}

func (f *FIB) want(k key, h handle) {
	e := f.entries.Get(k)
	if e == nil && h == absent {
		return
	}
	if e == nil {
		e = &entry{key: k}
		f.entries.Add(e)
	}
	if h != absent {
		f.note(k)
	}
	if e.want != h {
		f.enqueue(e)
	}
	e.want, e.adopted = h, false
}

func (f *FIB) enqueue(e *entry) {
	if !e.queued {
		e.queued, f.busy = true, true
		f.dirty = append(f.dirty, e)
	}
}

// Commit starts writing what has been asked for, and waits for the kernel to
// have it, but no longer than patience. The rest follows in the background.
func (f *FIB) Commit(patience time.Duration) {
	if f.settled() {
		return
	}
	wake(f.work)
	f.patience.Reset(patience)
	defer f.patience.Stop()
	for {
		select {
		case <-f.idle:
			if f.settled() {
				return
			}
		case <-f.patience.C:
			return
		}
	}
}

func (f *FIB) settled() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return !f.busy
}

// Adopted returns the destination and the hop of each adopted route that forwards.
func (f *FIB) Adopted() (routes []Route) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, e := range f.entries.All() {
		if e.adopted && e.forwards() {
			prefix, source := e.key.prefixes()
			routes = append(routes, Route{Prefix: prefix, Source: source, Hop: e.have.Value().hops[0]})
		}
	}
	return routes
}

// Sweep deletes the adopted routes that were not asked for, and returns their
// number.
func (f *FIB) Sweep() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.drop(func(e *entry) bool { return e.adopted })
}

func (f *FIB) drop(selected func(*entry) bool) int {
	n := len(f.surplus)
	f.unowned, f.surplus = append(f.unowned, f.surplus...), nil
	for _, e := range f.entries.All() {
		if selected(e) {
			f.want(e.key, absent)
			n++
		}
	}
	f.retry()
	f.swept, f.busy = true, f.busy || n > 0
	return n
}

// retry queues the routes that the kernel refused.
func (f *FIB) retry() {
	for k := range f.failed {
		f.enqueue(f.entries.Get(k))
	}
}

// Installed reports whether the kernel forwards by the FIB's route.
func (f *FIB) Installed(prefix, source netip.Prefix) bool {
	k := keyOf(prefix, source)
	f.mu.Lock()
	defer f.mu.Unlock()
	e := f.entries.Get(k)
	return e != nil && e.forwards()
}

func (e *entry) forwards() bool {
	return e.key.ordinary() && e.have != absent && e.have.Value().count > 0
}

// hold records what the kernel has for an entry.
func (f *FIB) hold(e *entry, h handle) {
	if e.forwards() {
		f.stats.Installed--
	}
	if e.have = h; e.forwards() {
		f.stats.Installed++
	}
}

// Stats returns the counters.
func (f *FIB) Stats() FIBStats {
	f.mu.Lock()
	defer f.mu.Unlock()
	s := f.stats
	for _, blocked := range f.failed {
		if blocked {
			s.Blocked++
		} else {
			s.Failed++
		}
	}
	return s
}

// Clear asks for all routes and rules to go.
func (f *FIB) Clear() {
	f.Spread(Spreading{})
	f.mu.Lock()
	defer f.mu.Unlock()
	f.drop(func(*entry) bool { return true })
}

// Close writes what has been asked for, and leaves it in the kernel.
func (f *FIB) Close() {
	close(f.quit)
	<-f.done
}
