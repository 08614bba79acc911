package link

import (
	"time"

	"meshd/internal/core/timing"
)

// This file decides when data calls for an exchange with the neighbour, and of
// which kind. The times are floors, for data that has earned nothing.
const (
	// Unanswered data is followed up once the neighbour has sent nothing at all
	// for this long. That is half a Hello interval: one probe between two Hellos.
	unansweredFloor = 2 * time.Second
	// Hearing a neighbour does not show that it hears us, so some exchanges remain.
	answeredFloor = 10 * time.Second
	// A meshd neighbour notices by itself when our data stops. A stock one does not.
	answeredGap, stockAnsweredGap = time.Second, 600 * time.Millisecond

	fullSizeGap, fullSizeFloor = 2 * time.Second, 30 * time.Second
)

// LookAt returns when Look is due. It comes before an Advance at that time.
func (l *Link) LookAt() Time { return l.watch.lookAt }

// Look takes the data since the last look. It must be called at LookAt,
// and on a link that is not in use, for the first packet that is sent. It
// reports whether the link is in use.
func (l *Link) Look(now Time, t Traffic) (inUse bool) {
	w, p := &l.watch, &l.prober
	if !l.cfg.FastDetection && !l.cfg.GreyZones {
		return false
	}
	w.look(now, t)
	broke := w.rhythmBroke()
	switch {
	case !w.active() || p.silent():
	case broke && w.affords() && l.cfg.FastDetection:
		// It may have died, or stopped forwarding, or be dropping what is large.
		w.pay()
		p.alarm(now, w.heardAt, w.unbroken(now))
		l.doubtChecks(now)
	case p.unanswered > 0: // one is under way
	case w.large && l.fullSizeDue(now):
		l.plan(now, FullSize)
	case l.exchangeDue(now):
		l.plan(now, l.routineKind(now))
	}
	if t.Sent > 0 {
		l.tryEchoes(now)
	}
	if p.silent() && !p.lasting && w.active() {
		w.lookAt = min(w.lookAt, now+quickLook/2) // to learn where data is going
	}
	return w.active()
}

func (l *Link) plan(now Time, kind Kind) {
	l.watch.pay()
	l.prober.planned, l.prober.plannedAt, l.exchangedAt = kind, now, now
}

func (l *Link) exchangeDue(now Time) bool {
	w := &l.watch
	switch {
	case !l.cfg.FastDetection || w.sentAt <= l.exchangedAt:
		return false
	case now >= l.exchangedAt+answeredFloor, w.affords() && !w.sole && now >= l.exchangedAt+l.answeredGap():
		return true
	case w.waitingSince == timing.Never || w.hearing():
		return false
	case w.affords() && (w.gap < slowLook || w.sole):
		return true
	}
	// The reply to a single packet may still be on its way.
	at := max(max(l.heard, l.exchangedAt)+unansweredFloor, w.waitingSince+steadyLook)
	if now < at {
		w.lookAt = min(w.lookAt, at)
	}
	return now >= at
}

func (l *Link) answeredGap() time.Duration {
	if l.introduced {
		return answeredGap - quickLook/2
	}
	return stockAnsweredGap - quickLook/2
}

func (l *Link) fullSizeDue(now Time) bool {
	c := &l.checks[FullSize]
	if !l.cfg.GreyZones || !l.prober.answers || c.pending {
		return false
	}
	return now >= c.sentAt+fullSizeFloor || l.watch.affords() && now >= c.sentAt+fullSizeGap
}

// routineKind makes an exchange an echo now and then, in each family by turns.
func (l *Link) routineKind(now Time) Kind {
	gap := answeredFloor
	if l.watch.affords() {
		gap = l.answeredGap()
	}
	kind, ok := l.nextEcho()
	if ok && now >= max(l.checks[Echo4].sentAt, l.checks[Echo6].sentAt)+gap {
		return kind
	}
	return Small
}

// nextEcho returns the working echo that was sent longest ago.
func (l *Link) nextEcho() (Kind, bool) {
	kind := Echo4
	if v4, v6 := &l.checks[Echo4], &l.checks[Echo6]; !v4.works() || v6.works() && v6.sentAt < v4.sentAt {
		kind = Echo6
	}
	return kind, l.checks[kind].works()
}

// tryEchoes finds out, ever less often, whether echoes work on this link.
func (l *Link) tryEchoes(now Time) {
	for _, kind := range [...]Kind{Echo4, Echo6} {
		if c := &l.checks[kind]; !c.proven && now >= c.sentAt+timing.Backoff(time.Second, 5*time.Minute, 2*c.tries) {
			c.dueAt = min(c.dueAt, now)
		}
	}
}

// doubtChecks has the checks that matter repeated, once the neighbour has answered.
func (l *Link) doubtChecks(now Time) {
	if kind, ok := l.nextEcho(); ok {
		l.checks[kind].dueAt = now + quickLook
	}
	if l.watch.large && l.watch.affords() {
		l.watch.pay()
		l.checks[FullSize].dueAt = now + quickLook
	}
}
