package link

import (
	"time"

	"meshd/internal/core/timing"
)

const (
	// The time between two looks at the data, for a call, a trickle and less. Each
	// divides the next, so that all links share their wake-ups.
	quickLook, steadyLook, slowLook = 40 * time.Millisecond, 160 * time.Millisecond, 480 * time.Millisecond
	// How many packets within a slowLook make a call, and a trickle.
	quickPackets, steadyPackets = 14, 4
	// watchMemory is how long after its last packet a link counts as in use.
	watchMemory = 4 * time.Second

	// Each exchange is paid for with this many packets of data, so that probes and
	// their answers add at most a twelfth.
	price, maxCredit = 24, 8 * 24

	// A gap in a rhythm is expected again for lullMemory, unless it is longer
	// than maxLull: then it was a silence.
	maxLull, lullMemory = 200 * time.Millisecond, 5 * time.Second
	// After a silence, the next is no surprise for this long.
	silenceMemory = time.Minute
)

// Traffic is the data that has crossed a link since the last look. It leaves out
// all that ends on the link, as Babel does, and echoes.
type Traffic struct {
	Sent, Heard int
	Large       bool // some of what was sent would be lost in a grey zone
	// Sole says that the data has no other way. A quicker verdict would then save
	// none of it, so even a call is watched at leisure.
	Sole bool
}

// Sampling tells when a look needs some of the packets that were sent, to learn
// their sizes and destinations. Reading them costs more than all the rest of a look.
type Sampling struct{ lookedAt, sampledAt Time }

// Due takes each look's counts. While a call is answered, one look in a dozen will do.
func (s *Sampling) Due(now Time, t Traffic) bool {
	routine := t.Heard > 0 && now-s.lookedAt < quickLook*3/2 && now-s.sampledAt < slowLook
	if s.lookedAt = now; routine || t.Sent == 0 {
		return false
	}
	s.sampledAt = now
	return true
}

// A watch follows the data on a link: what it has earned, and whether any comes
// back. Data that is heard proves that the neighbour lives, and costs nothing.
type watch struct {
	lookAt Time // Never while the link is not in use
	gap    time.Duration
	credit int
	sole   bool

	sentAt, heardAt Time
	waitingSince    Time // when data went out that nothing has answered; or Never
	large           bool // since the last full-size probe
	surgeAt         Time // when large packets last came faster, and may have filled a queue

	windowAt    Time
	sent, heard int // in this window
	beat        int // heard in the last one

	quiet, lull int // looks since data was heard, and how many is usual
	lullAt      Time
	noticed     bool // this silence was acted on
	pausedAt    Time // when the last one turned out to be more than a lull
}

func newWatch() watch {
	return watch{lookAt: timing.Never, waitingSince: timing.Never, pausedAt: longAgo}
}

func (w *watch) active() bool { return w.lookAt != timing.Never }

func (w *watch) look(now Time, t Traffic) {
	if !w.active() {
		// What was heard may be from long ago.
		*w = watch{gap: slowLook, credit: w.credit, pausedAt: w.pausedAt, waitingSince: timing.Never, windowAt: now, sentAt: now, heardAt: longAgo, surgeAt: longAgo}
		t.Heard = 0
	}
	w.credit, w.large, w.sole = min(w.credit+t.Sent, maxCredit), w.large || t.Large, t.Sole
	if t.Sent > 0 {
		w.sentAt, w.waitingSince = now, min(w.waitingSince, now)
	}
	if t.Heard > 0 {
		w.hear(now)
	} else if w.heardAt != longAgo {
		w.quiet++
	}
	if w.noticed && w.gap*time.Duration(w.quiet) > 2*maxLull {
		w.pausedAt = now
	}
	w.measure(now, t)
	// A look that came right after this one would find a silence where there is none.
	if w.lookAt = (now + w.gap*3/8).Truncate(w.gap) + w.gap; now >= w.sentAt+watchMemory {
		w.lookAt = timing.Never
	}
}

func (w *watch) hear(now Time) {
	if usual := w.gap*time.Duration(w.quiet) <= maxLull; usual && w.quiet >= w.lull {
		w.lull, w.lullAt = w.quiet, now
	} else if !usual && w.noticed && w.gap*time.Duration(w.quiet-w.lull) > maxLull {
		w.pausedAt = now
	} else if now > w.lullAt+lullMemory {
		w.lull = 0
	}
	w.heardAt, w.waitingSince, w.quiet, w.noticed = now, timing.Never, 0, false
}

// measure fits the time between looks to the rate of the data.
func (w *watch) measure(now Time, t Traffic) {
	w.sent, w.heard = w.sent+t.Sent, w.heard+t.Heard
	packets, over := max(w.sent, w.heard), now-w.windowAt >= slowLook-quickLook/2
	gap := slowLook
	switch {
	case t.Sole:
	case packets >= quickPackets:
		gap = quickLook
	case packets >= steadyPackets:
		gap = steadyLook
	}
	if gap < w.gap && t.Large {
		w.surgeAt = now
	}
	if gap < w.gap || over && gap > w.gap {
		w.gap, w.lull, w.quiet = gap, 0, int((w.gap*time.Duration(w.quiet)+gap-1)/gap)
	}
	if over {
		elapsed := int((now - w.windowAt) / time.Millisecond)
		w.beat = min(w.heard, 1000) * int(slowLook/time.Millisecond) / elapsed
		w.windowAt, w.sent, w.heard = now, 0, 0
	}
}

// hearing reports whether data comes in as it has lately.
func (w *watch) hearing() bool { return w.active() && w.heardAt != longAgo && w.quiet <= w.lull }

// rhythmBroke reports, once, that a steady flow from the neighbour has stopped.
func (w *watch) rhythmBroke() bool {
	missed := 2 * time.Duration(w.quiet*w.beat) * w.gap // in halves of a packet, times slowLook
	if w.noticed || w.hearing() || w.beat < steadyPackets || missed < 3*slowLook {
		return false
	}
	w.noticed = true
	return true
}

// unbroken reports a flow that has not paused of late, as a talker or a download does.
func (w *watch) unbroken(now Time) bool { return now > w.pausedAt+silenceMemory }

func (w *watch) affords() bool { return w.credit >= price }

func (w *watch) pay() { w.credit = max(w.credit-price, 0) }
