package babel

import (
	"time"

	"meshd/internal/wire"
)

// At the border with stock routers, a client is a plain route under a virtual
// router ID. Such a route has no stamp, so its seqno tells associations apart.

const (
	// maxSeqnoJump keeps a request within what babeld passes on.
	maxSeqnoJump = 2 * associationSeqnos
	// A new association may once skip ahead, to a seqno that only stock routers
	// remembered.
	jumpTime = 3 * time.Second

	chaseGap   = 500 * time.Millisecond
	chaseTries = 4
)

// A chase tells a client's old access point, beyond stock routers, that the
// client has moved. They would pass on no update that they do not select, but
// they do pass on a seqno request.
type chase struct {
	seqno uint16 // of the old association
	attempts
}

// virtual reports whether a route's origin marks it as a client's.
func virtual(k key, origin wire.RouterID) bool {
	addr, ok := k.host()
	return ok && origin == wire.VirtualID(addr)
}

func laterAssociation(a, b uint16) bool { return ahead(a, b) >= associationSeqnos/2 }

// yieldsTo reports whether a plain route to a client is to be preferred to its
// lease. The lease's own echo never is.
func (l *lease) yieldsTo(rt *route) bool {
	if rt.origin != wire.VirtualID(l.addr) {
		return l.state == Lost
	}
	return laterAssociation(rt.seqno, l.seqno)
}

// latestSeqno returns the latest seqno known for a client, from any side.
func (r *Router) latestSeqno(l *lease) uint16 {
	seqno, known := l.seqno, l.router.Valid()
	note := func(origin wire.RouterID, s uint16) {
		if origin == wire.VirtualID(l.addr) && (!known || ahead(s, seqno) > 0) {
			seqno, known = s, true
		}
	}
	if e := r.entries.get(hostKey(l.addr)); e != nil {
		for _, s := range e.sources {
			note(s.origin, s.seqno)
		}
		for _, rt := range e.routes {
			note(rt.origin, rt.seqno)
		}
	}
	return seqno
}

// leaseAdvert returns a client's route for stock routers, and the interface that
// it leaves by. It notes the feasibility distance, so that the route cannot come
// back as a loop.
func (r *Router) leaseAdvert(l *lease) (advert, *iface) {
	a := advert{origin: wire.VirtualID(l.addr), seqno: l.seqno, metric: l.metric()}
	var leavesBy *iface
	if anchor := r.anchor(l.router); !r.owns(l) {
		a.metric, leavesBy = sum(a.metric, anchor.published.metric), anchor.publishedOn
	}
	e := r.entry(hostKey(l.addr))
	if e == nil {
		return retraction, nil
	}
	r.lowerDistance(e, a.origin, distance{a.seqno, a.metric})
	return a, leavesBy
}

// weighPlainRoute has a lease with a new binding compete with the plain route to
// its client, if there is one.
func (r *Router) weighPlainRoute(l *lease) {
	e := r.entries.get(hostKey(l.addr))
	if e == nil {
		return
	}
	r.mark(e)
	if c := r.selected(e); c.exists() && c.from.stock() && virtual(e.key, c.origin) && laterAssociation(l.seqno, c.seqno) {
		l.chase = &chase{seqno: c.seqno, attempts: attempts{to: c.from, next: r.now}}
	}
}

// weighRival gives up a client of ours once a plain route shows it elsewhere.
func (r *Router) weighRival(l *lease, e *entry) {
	if l == nil || !r.owns(l) || l.state == Gone {
		return
	}
	if c := r.selected(e); c.exists() && virtual(e.key, c.origin) && laterAssociation(c.seqno, l.seqno) {
		r.outbid(l, c.seqno)
	}
}

// outbid takes word from beyond stock routers of a later association.
func (r *Router) outbid(l *lease, seqno uint16) {
	b, attached := l.news(), l.state == Attached
	// A seqno within a chase's reach builds on ours, and so is no old memory.
	remembered := ahead(seqno, l.seqno) > maxSeqnoJump+1
	if attached && remembered && !l.listed && !l.jumped && r.now < l.since+jumpTime {
		l.jumped, b.seqno = true, seqno+associationSeqnos
		r.bind(l, b, urgent)
		return
	}
	b.state, b.seqno = Gone, seqno
	if r.bind(l, b, urgent); attached {
		r.supersede(l, l.index)
	}
}

// noticeOldAssociation chases a route that a stock neighbour still has from
// before a client's last move.
func (r *Router) noticeOldAssociation(n *neighbour, k key, a *advert) {
	l := r.leaseAt(k)
	if l != nil && l.chase == nil && l.state == Attached && a.metric != wire.Infinity &&
		r.now > l.since+jumpTime && laterAssociation(l.seqno, a.seqno) && virtual(k, a.origin) {
		l.chase = &chase{seqno: a.seqno, attempts: attempts{to: n, tries: chaseTries - 1, next: r.now}}
		r.markLease(l)
	}
}

// pursueChase returns when it is next due.
func (r *Router) pursueChase(l *lease) Time {
	c := l.chase
	if c == nil {
		return never
	}
	k := hostKey(l.addr)
	if c.to.gone || l.action != Forward || c.tries >= chaseTries {
		l.chase = nil
		return never
	}
	// The first request precedes our update. Later ones must ask for more than
	// that, or the neighbour would answer them itself.
	seqno := c.seqno + uint16(min(ahead(l.seqno, c.seqno), maxSeqnoJump)+min(c.tries, 1))
	if c.try(r.now, c.to, chaseGap) {
		r.requestSeqno(c.to, k, wire.VirtualID(l.addr), seqno, maxHopCount)
	}
	return c.next
}

// onClientRequest takes a seqno request for a client that has a routed lease.
func (r *Router) onClientRequest(n *neighbour, l *lease, m *wire.Request) {
	k := hostKey(l.addr)
	switch anchor := r.anchor(l.router); {
	case ahead(m.Seqno, l.seqno) <= 0:
		if !n.extended() {
			n.ifc.plain.queue(k)
		} else if l.urgency != settled {
			r.queue(item{lease: l}, urgent)
		}
	case r.owns(l) && laterAssociation(m.Seqno, l.seqno):
		r.outbid(l, m.Seqno)
	case r.owns(l):
		b := l.news()
		b.seqno = m.Seqno
		r.bind(l, b, urgent)
	case m.HopCount > 1 && anchor.via != nil && anchor.via != n:
		l.awaited = true
		r.requestSeqno(anchor.via, k, m.Origin, m.Seqno, m.HopCount-1)
	}
}
