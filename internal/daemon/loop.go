package daemon

import (
	"errors"
	"log/slog"
	"net/netip"
	"time"

	"meshd/internal/api"
	"meshd/internal/core/babel"
	"meshd/internal/core/uplink"
	"meshd/internal/daemon/views"
	"meshd/internal/system/udp"
)

const (
	// kernelPatience is how long packets wait for the routes that they promise.
	kernelPatience  = 5 * time.Millisecond
	convergencePoll = 500 * time.Millisecond
)

// turn is what the loop does whenever it wakes. It returns when it is next due.
func (d *Daemon) turn(alarmOnly bool) babel.Time {
	// Under a call, most wake-ups are for a look at the data, and end there.
	if now := d.loop.Now(); alarmOnly && now < d.partsDue {
		d.peers.Look()
		if deadline := d.core.Deadline(); deadline > now {
			return min(deadline, d.partsDue)
		}
	}
	// Packets come before timers. After a stall, the answer that a timer is
	// about to miss may be waiting in a socket.
	more := d.conn.Read(d.receive)
	d.peers.Read()
	deadline := d.advance()
	if more {
		d.partsDue = d.loop.Now()
	}
	return min(deadline, d.partsDue)
}

// advance carries out what the inputs so far call for, and returns when it is
// next due.
func (d *Daemon) advance() babel.Time {
	deadline := d.access.Advance()
	d.names.Advance()
	deadline = min(deadline, d.address.Advance())
	d.collector.Adjust(d.loop.Now(), d.core.Stats())
	d.seqno.Keep(d.core.Seqno())
	d.peers.Look()
	out := d.core.Advance(d.loop.Now())
	for i := range out.Routes {
		d.routeChanged(&out.Routes[i])
	}
	d.fib.Commit(kernelPatience)
	congested := d.send(out.Packets)
	congested = d.peers.SendEchoes(out.Echoes) || congested
	for _, e := range out.Events {
		d.observe(e)
	}
	d.partsDue = min(deadline, d.uplinks.Advance(), d.steering.Advance(), d.book.Deadline())
	if len(out.Events) > 0 || congested {
		d.partsDue = d.loop.Now() // the core may have had input since
	}
	return min(d.partsDue, out.Deadline)
}

func (d *Daemon) receive(index int, src, dst netip.Addr, data []byte) {
	p := babel.Packet{Interface: index, Src: src, Dst: dst, Data: data}
	if d.interfaces.IsOwn(p) {
		return
	}
	d.core.Receive(d.loop.Now(), p)
	d.peers.Heard(index, src, dst)
}

// send reports whether a queue was full.
func (d *Daemon) send(packets []babel.Packet) (congested bool) {
	for _, p := range packets {
		d.interfaces.Sent(p)
		err := d.conn.Write(p.Interface, p.Src, p.Dst, p.Data, d.peers.Confirmed(p.Interface, p.Dst))
		switch {
		case errors.Is(err, udp.ErrCongested):
			d.health.congested++
			congested = true
			d.core.Congested(d.loop.Now(), p)
		case err != nil:
			d.sendFailed(p.Interface, err)
		}
	}
	return congested
}

func (d *Daemon) routeChanged(c *babel.RouteChange) {
	if d.uplinks.RouteChanged(c); uplink.IsMarker(c.Destination) {
		return
	}
	if c.Action == babel.Forward {
		d.peers.Keep(c.Interface, c.Neighbour, c.Addr)
	}
	d.installer.Apply(c)
	d.book.RouteChanged(d.loop.Now(), c)
}

// observe passes on one of the core's events.
func (d *Daemon) observe(e babel.Event) {
	d.peers.Observe(e)
	d.access.Observe(e)
	d.steering.Observe(e)
	d.book.Observe(d.loop.Now(), e)
	d.address.Observe(e)
	d.uplinks.Observe(e)
	d.twins.Observe(e)

	view := api.Event{
		Topic: api.TopicNeighbour, Kind: e.Kind.String(),
		Interface: d.devices.At(e.Interface).Name, Neighbour: views.Text(e.Neighbour), Detail: e.Detail,
	}
	switch e.Kind {
	case babel.ClientChanged, babel.ClientForgotten, babel.ClientSuperseded:
		// There is one for every roam in the whole mesh.
		if d.report.Events.Active() || d.cfg.LogLevel <= slog.LevelDebug {
			view.Topic, view.Address, view.State = api.TopicClient, views.Text(e.Binding.Addr), e.Binding.State.String()
			view.Router, view.From = views.ID(e.Binding.Router), views.ID(e.From)
			d.report.Tell(slog.LevelDebug, view)
		}
	case babel.NoticeChanged: // the part that reads it says what it means
	case babel.LimitReached:
		view.Topic = api.TopicDaemon
		d.health.noteLimit(e.Detail)
		d.report.Tell(slog.LevelError, view)
	case babel.PacketDropped:
		view.Topic = api.TopicDaemon
		d.report.Tell(slog.LevelWarn, view)
	default:
		d.report.Tell(slog.LevelInfo, view)
	}
}

// sweepWhenConverged deletes what an earlier process left and the mesh has not
// confirmed. Until then those routes keep traffic flowing.
func (d *Daemon) sweepWhenConverged() {
	if !d.core.Converged(d.loop.Now()) || !d.networksSettled() {
		d.loop.After(convergencePoll, d.sweepWhenConverged)
		return
	}
	d.advance() // so that every route that the core has chosen is asked for
	if stale, adopted := d.fib.Sweep(), d.fib.Stats().Adopted; adopted > 0 {
		d.log.Info("took over the routes of an earlier process", "adopted", adopted, "stale", stale)
	}
}

// networksSettled reports whether netifd has had time to name its devices.
func (d *Daemon) networksSettled() bool {
	const patience = 10 * time.Second
	for _, c := range d.cfg.Interfaces {
		if d.devices.NameOf(c.Port) == "" {
			return d.loop.Now() > patience
		}
	}
	return true
}
