package peers

import (
	"errors"
	"fmt"
	"net/netip"
	"os"

	"golang.org/x/sys/unix"

	"meshd/internal/core/babel"
	"meshd/internal/core/link"
	"meshd/internal/core/order"
	"meshd/internal/system/kernel"
	"meshd/internal/system/traffic"
)

// maxStrangers bounds the MACs that are remembered for routers that may become
// neighbours.
const maxStrangers = 256

// tap starts or stops counting an interface's data.
func (t *Table) tap(ifc *iface) {
	switch {
	case ifc.watched == (ifc.tap != nil):
	case !ifc.watched:
		ifc.untap()
	default:
		tap, err := t.watcher.Watch(ifc.index, ifc.ethernet)
		if err != nil {
			t.tapFailed(ifc, err)
			return
		}
		ifc.tap = tap
		t.shareMACs(ifc)
	}
}

func (ifc *iface) untap() {
	if ifc.tap != nil {
		ifc.tap.Close()
	}
	ifc.tap = nil
	for _, p := range ifc.peers {
		p.sent, p.heard, p.inUse = 0, 0, false
	}
}

func (t *Table) tapFailed(ifc *iface, err error) {
	if ifc.untap(); !errors.Is(err, unix.ENETDOWN) && !errors.Is(err, unix.ENODEV) {
		t.report.WarnOnce("dead neighbours will be noticed slowly: " + err.Error())
	}
	if !errors.Is(err, os.ErrPermission) {
		t.retry()
	}
}

func (t *Table) retap() {
	for _, ifc := range t.interfaces {
		t.tap(ifc)
	}
}

func (t *Table) shareMACs(ifc *iface) {
	if ifc.tap == nil {
		return
	}
	macs := make([]traffic.MAC, 0, len(ifc.peers))
	for _, p := range ifc.peers {
		if p.mac != (kernel.MAC{}) {
			macs = append(macs, p.mac)
		}
	}
	if len(macs) > traffic.MaxNeighbours {
		t.report.WarnOnce(fmt.Sprintf("a device has over %d neighbours; the death of the others will be noticed slowly", traffic.MaxNeighbours))
	}
	if err := ifc.tap.SetNeighbours(macs); err != nil {
		t.tapFailed(ifc, err)
	}
}

// await starts to follow the data for a peer that is new, or has a new MAC.
func (ifc *iface) await(p *peer) {
	if ifc.tap != nil {
		n := ifc.tap.Count(p.mac)
		p.sent, p.heard = n.Sent, n.Heard
		ifc.tap.Await(p.mac)
	}
}

// Look tells the core of the data that it is waiting to hear of. It comes before
// each of the core's turns.
func (t *Table) Look() {
	for hop := range t.core.LooksDue(t.loop.Now()) {
		if p := t.peer(hop.Interface, hop.Addr); p != nil {
			t.look(t.interfaces[hop.Interface], p)
		}
	}
}

func (t *Table) look(ifc *iface, p *peer) {
	if ifc.tap == nil {
		return
	}
	now, n := t.loop.Now(), ifc.tap.Count(p.mac)
	data := babel.Traffic{Traffic: link.Traffic{Sent: since(p.sent, n.Sent), Heard: since(p.heard, n.Heard)}}
	p.sent, p.heard = n.Sent, n.Heard
	if ifc.mixed() {
		data.Sent, data.Heard = (data.Sent+len(ifc.peers)-1)/len(ifc.peers), 0
	}
	if p.sampling.Due(now, data.Traffic) {
		data.To, data.Large = ifc.tap.Sample(p.mac)
		t.busy(ifc.index)
	}
	if p.inUse = t.core.Look(now, babel.NextHop{Interface: ifc.index, Addr: p.addrs[0]}, data); !p.inUse {
		ifc.tap.Await(p.mac)
	}
}

// since returns how far a counter has run on, within the range of any int.
func since(before, now uint32) int { return int(min(now-before, 1<<20)) }

// mixed reports that frames do not show which neighbour they are from or for.
func (ifc *iface) mixed() bool { return !ifc.ethernet && len(ifc.peers) > 1 }

// SendEchoes reports whether a queue was full.
func (t *Table) SendEchoes(echoes []babel.Echo) (congested bool) {
	for _, e := range echoes {
		ifc, p := t.interfaces[e.Interface], t.peer(e.Interface, e.Addr)
		if p == nil || ifc.tap == nil || ifc.mixed() || ifc.ethernet && p.mac == (kernel.MAC{}) {
			t.core.EchoUnsent(e)
		} else if err := ifc.tap.Echo(p.mac, e.Self, e.Token); errors.Is(err, traffic.ErrCongested) {
			congested = true
			t.core.Congested(t.loop.Now(), babel.Packet{Interface: e.Interface, Dst: e.Addr})
		} else if err != nil {
			t.core.EchoUnsent(e)
		}
	}
	return congested
}

// Read takes in what the taps have to tell. It comes before each of the core's
// turns, since an echo that is waiting must not be taken for lost.
func (t *Table) Read() { t.watcher.Read(listener{t}) }

// A listener is a Table as a [traffic.Listener].
type listener struct{ *Table }

func (t listener) Sending(index int, to traffic.MAC) {
	ifc := t.interfaces[index]
	for _, p := range ifc.peers {
		if p.mac == to && !p.inUse {
			t.look(ifc, p)
		}
	}
}

func (t listener) Echoed(token uint64) { t.core.Echoed(t.loop.Now(), token) }

// Introduced saves the two packets of neighbour discovery for each pair of routers.
func (t listener) Introduced(index int, addr netip.Addr, mac traffic.MAC) {
	ifc := t.interfaces[index]
	if len(ifc.strangers) >= maxStrangers {
		clear(ifc.strangers)
	}
	ifc.strangers[addr] = mac
}

func (t listener) Broken(index int, cause error) { t.tapFailed(t.interfaces[index], cause) }

// SetDevices tells the core which addresses are this router's own.
func (t *Table) SetDevices(links map[int]kernel.Link) {
	var addrs []netip.Addr
	for _, l := range links {
		for _, a := range l.Addresses {
			if a.Addr().IsGlobalUnicast() && !a.Tentative {
				addrs = append(addrs, a.Addr())
			}
		}
	}
	order.Sort(addrs, netip.Addr.Compare)
	t.core.SetAddresses(addrs)
}
