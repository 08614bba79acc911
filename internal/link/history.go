package link

import (
	"math/bits"
	"time"

	"meshd/internal/wire"
)

const (
	historyLen = 32
	// maxSkew is the jump in seqno that means a reboot.
	maxSkew = 16
	// outageRun is the number of Hellos in a row whose loss, on a link that was
	// perfect, is an outage and says nothing about quality.
	outageRun = 2
)

// A history records which Hellos arrived (RFC 8966, appendix A.1). It counts
// only those sent since the neighbour appeared, so a new link is usable at once.
type history struct {
	bits     uint32 // the latest is bit 0
	known    int
	expected uint16
	interval time.Duration
	missAt   Time
}

func (h *history) receive(now Time, seqno uint16, interval time.Duration) {
	ahead := int(int16(seqno - h.expected))
	switch {
	case h.known == 0 || ahead > maxSkew || ahead < -maxSkew:
		h.bits, h.known = 0, 0
	case -ahead > h.run():
		// A duplicate, or overtaken by a later one.
		if -ahead <= h.known {
			h.bits |= 1 << (-ahead - 1)
		}
		h.promise(now, interval)
		return
	case ahead < 0:
		h.undo(-ahead)
	default:
		h.miss(ahead)
	}
	if h.run() >= outageRun && h.known-h.run() >= maxSkew/4 && h.deliveryBeforeRun() == whole {
		h.undo(h.run())
	}
	h.miss(1)
	h.bits |= 1
	h.expected = seqno + 1
	h.promise(now, interval)
}

func (h *history) promise(now Time, interval time.Duration) {
	if interval > 0 {
		h.interval, h.missAt = interval, now+interval*3/2
	}
}

func (h *history) miss(n int) { h.bits, h.known = h.bits<<n, min(h.known+n, historyLen) }
func (h *history) undo(n int) { h.bits, h.known = h.bits>>n, h.known-n }

// expire counts the Hellos that are overdue, and reports whether there were any.
func (h *history) expire(now Time) bool {
	if now < h.deadline() {
		return false
	}
	n := min((now-h.missAt)/h.interval+1, historyLen)
	h.miss(int(n))
	h.expected += uint16(n)
	h.missAt = now + h.interval - (now-h.missAt)%h.interval
	return true
}

func (h *history) deadline() Time {
	if h.interval == 0 || h.bits == 0 {
		return Never
	}
	return h.missAt
}

// run returns the number of Hellos missed since the last that arrived.
func (h *history) run() int { return min(bits.TrailingZeros32(h.bits), h.known) }

func (h *history) delivery() share { return h.deliveryOf(h.known) }

func (h *history) deliveryBeforeRun() share { return h.deliveryOf(h.known - h.run()) }

func (h *history) deliveryOf(n int) share {
	if n == 0 {
		return outcome(h.known == 0)
	}
	return ratio(bits.OnesCount32(h.bits), n)
}

// twoOfThree is the test for wired links (RFC 8966, appendix A.2.1).
func (h *history) twoOfThree() bool {
	return min(h.known, 3)-bits.OnesCount32(h.bits&7) <= 1
}

// steadyIHUs is how many equal IHUs show that a cost is configured, not measured.
const steadyIHUs = 24

// A report is what the neighbour's IHUs say about our packets.
type report struct {
	cost     uint16
	nominal  uint16 // the cost without loss, as far as we can tell
	steady   int
	interval time.Duration
	at       Time
	late     bool
}

func (r *report) receive(now Time, cost uint16, interval time.Duration) {
	if r.steady++; cost != r.cost {
		r.steady = 0
	}
	if r.nominal == 0 || cost < r.nominal || r.steady >= steadyIHUs {
		r.nominal = max(cost, 1)
	}
	r.cost, r.interval = cost, interval
	r.confirm(now)
}

// confirm notes some other proof that the neighbour hears us.
func (r *report) confirm(now Time) { r.at, r.late = now, false }

// expire reports whether an IHU has just become overdue.
func (r *report) expire(now Time) bool {
	if now < r.deadline() {
		return false
	}
	if r.late {
		r.cost = wire.Infinity
	}
	r.late = !r.late
	return r.late
}

func (r *report) deadline() Time {
	switch {
	case r.cost == wire.Infinity:
		return Never
	case r.late:
		return r.at + r.interval*7/2
	}
	return r.at + r.interval*2
}

func (r *report) delivery() share {
	if r.cost == wire.Infinity {
		return 0
	}
	return ratio(int(r.nominal), max(int(r.cost), 1))
}
