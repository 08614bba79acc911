package kernel

import (
	"errors"
	"fmt"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// batchSize bounds how long a new change waits behind a backlog, and keeps
	// a batch's errors within the socket's buffer.
	batchSize = 64

	firstRetry = time.Second
	lastRetry  = time.Minute
	// dumpDelay lets a failover's writes go before the dump that the same dead
	// link calls for, and lets one dump serve a burst of events.
	dumpDelay = 250 * time.Millisecond
)

// A writer is a FIB's goroutine.
type writer struct {
	*FIB
	requests, events *socket

	out   builder
	batch []step

	dumpTimer  <-chan time.Time
	retryTimer <-chan time.Time
	backoff    time.Duration
	complained time.Time

	rules      map[rule]bool // in the kernel
	hashPolicy []sysctl      // to restore
}

// A step is one request of a batch.
type step struct {
	placed
	deletion bool
	replaces handle
}

func (w *writer) run() {
	defer close(w.done)
	defer w.close()
	for {
		select {
		case <-w.work:
		case <-w.dumpTimer:
			w.dumpTimer = nil
			w.resync()
		case <-w.retryTimer:
			w.retryTimer = nil
			w.mu.Lock()
			w.retry()
			w.mu.Unlock()
		case <-w.quit:
			w.flush()
			return
		}
		w.flush()
	}
}

func (w *writer) close() {
	w.requests.close()
	w.events.close()
}

// flush writes until the kernel has all that it will take.
func (w *writer) flush() {
	for {
		// Events come first: a route of ours that someone has just replaced
		// must not be replaced back.
		w.readEvents()

		w.mu.Lock()
		dump, rules := w.wantDump, w.wantRules
		w.wantDump, w.wantRules = false, false
		w.fill()
		finished := len(w.batch) == 0 && !dump && !rules
		w.busy = !finished
		failing := len(w.failed) > 0
		w.mu.Unlock()

		if finished {
			w.scheduleRetry(failing)
			wake(w.idle)
			return
		}
		if rules {
			w.syncRules()
		}
		w.send()
		if dump {
			w.resync()
		}
	}
}

func (w *writer) scheduleRetry(failing bool) {
	switch {
	case !failing:
		w.retryTimer, w.backoff = nil, 0
	case w.retryTimer == nil:
		w.backoff = min(max(2*w.backoff, firstRetry), lastRetry)
		w.retryTimer = time.After(w.backoff)
	}
}

// fill builds the next batch, and records it as done.
func (w *writer) fill() {
	w.batch, w.out.buf = w.batch[:0], w.out.buf[:0]
	for len(w.unowned) > 0 && len(w.batch) < batchSize {
		w.add(step{placed: pop(&w.unowned), deletion: true})
	}
	for len(w.dirty) > 0 && len(w.batch) < batchSize {
		e := pop(&w.dirty)
		w.plan(e.key, e.have, e.want)
		w.hold(e, e.want)
		delete(w.failed, e.key)
		if e.queued = false; e.want == absent {
			w.entries.Remove(e)
		}
	}
	w.stats.Writes += uint64(len(w.batch))
}

// pop lets go of a large array once it is empty.
func pop[T any](stack *[]T) T {
	s := *stack
	last := s[len(s)-1]
	if *stack = s[:len(s)-1]; len(s) == 1 && cap(s) > batchSize {
		*stack = nil
	}
	return last
}

// plan leads from one route to another with no moment between them.
func (w *writer) plan(k key, have, want handle) {
	switch {
	case have == want:
	case have != absent && want != absent && have.Value().slot == want.Value().slot:
		w.add(step{placed: placed{k, want}, replaces: have})
	default:
		if want != absent {
			w.add(step{placed: placed{k, want}})
		}
		if have != absent {
			w.add(step{placed: placed{k, have}, deletion: true})
		}
	}
}

func (w *writer) add(s step) {
	kind, flags := uint16(unix.RTM_NEWROUTE), uint16(unix.NLM_F_CREATE|unix.NLM_F_EXCL)
	switch {
	case s.deletion:
		kind, flags = unix.RTM_DELROUTE, 0
	case s.replaces != absent:
		// The kernel replaces whatever is in the slot, whoever owns it, so this
		// is only for a slot that is known to be ours.
		flags = unix.NLM_F_CREATE | unix.NLM_F_REPLACE
	}
	t := s.at.Value()
	w.out.route(kind, flags, len(w.batch), w.protocol, s.key, &t)
	w.batch = append(w.batch, s)
}

func (w *writer) send() {
	if len(w.batch) == 0 {
		return
	}
	err := w.requests.exchange(w.out.buf, func(m syscall.NetlinkMessage) {
		if err := errorIn(m); m.Header.Type == unix.NLMSG_ERROR && err != nil && m.Header.Seq < uint32(len(w.batch)) {
			w.refused(w.batch[m.Header.Seq], err)
		}
	})
	if err != nil {
		w.complain(fmt.Errorf("write routes: %w", err))
		w.resyncSoon()
	}
}

// refused takes back what fill recorded of a step.
func (w *writer) refused(s step, err error) {
	if s.deletion {
		return // the route is gone already, as with its device
	}
	blocked := errors.Is(err, unix.EEXIST)
	w.mu.Lock()
	w.hold(w.entries.Get(s.key), absent)
	w.failed[s.key] = blocked
	if s.replaces != absent {
		// The old route may now be part of a loop.
		w.unowned = append(w.unowned, placed{s.key, s.replaces})
	}
	w.mu.Unlock()

	// A device can go before the daemon hears of it.
	if !blocked && !errors.Is(err, unix.ENETDOWN) && !errors.Is(err, unix.ENODEV) {
		prefix, _ := s.key.prefixes()
		w.complain(fmt.Errorf("install %s: %w", prefix, err))
	}
}

func (w *writer) complain(err error) {
	w.mu.Lock()
	w.stats.Errors++
	w.stats.LastError = err.Error()
	w.mu.Unlock()
	if time.Since(w.complained) >= lastRetry {
		w.complained = time.Now()
		w.log.Warn("the kernel refused a change", "error", err)
	}
}
