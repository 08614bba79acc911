package bench

import (
	"slices"
	"time"

	"meshd/internal/lab/netlab"
	"meshd/internal/lab/topo"
)

// These scenarios measure what routing costs a mesh that carries traffic.

var (
	routingPackets = metric{"routing packets per router", "a second"}
	routingTraffic = metric{"routing traffic per router", "B/s"}
	dataPackets    = metric{"data packets per router", "a second"}
	extraPackets   = metric{"routing as a share of the data's packets", "%"}
	extraBytes     = metric{"routing as a share of the data's bytes", "%"}
)

const (
	// warmUp lets a daemon get used to new traffic before anything is measured.
	warmUp = 5 * time.Second
	// updateInterval is the peers'. Their traffic is measured over multiples of it.
	updateInterval = 16 * time.Second
)

// settle starts a mesh and waits until the traffic of its start is over.
func (t *trial) settle(routers []*netlab.Router) {
	onlyIPv4(routers)
	t.converge(routers...)
	time.Sleep(sparesForm)
}

var chatter = Scenario{
	Name:    "chatter",
	Summary: "each router of a 4 x 5 grid sends one datagram a second to a corner, which echoes it",
	repeats: 1,
	needs:   []string{"nft"},
	cases: func(Options) []testCase {
		return []testCase{{contenders: withDefaults, routers: 20, run: runChatter}}
	},
	targets: []target{
		{metric: routingPackets, bound: 2},
		{metric: routingTraffic, bound: 300},
		{metric: idleCPU, bound: 0.125, ofContender: meshdBefore.name}, // meant for the first release
	},
}

func runChatter(t *trial) {
	routers, _ := t.Mesh(topo.Grid(4, 5))
	t.settle(routers)
	var streams []*netlab.Stream
	for _, r := range routers[1:] {
		idlePhone := netlab.Flow{From: r.Node, To: routers[0].Node, Dst: routers[0].Addr4, Rate: 1, Size: 32, Echo: true}
		streams = append(streams, t.Stream(t.atRandom(idlePhone)))
	}
	time.Sleep(warmUp)

	traffic, before, start := t.Meter(routers...), usage(routers), time.Now()
	time.Sleep(t.period(2 * updateInterval))
	data, routing := traffic.Read()
	after, end := usage(routers), time.Now()
	seconds := end.Sub(start).Seconds()
	rate := func(total uint64) float64 { return float64(total) / float64(len(routers)) / seconds }
	t.record(routingPackets, rate(routing.Packets))
	t.record(routingTraffic, rate(routing.Bytes))
	t.record(idleCPU, milliseconds(after.CPU-before.CPU)/seconds)
	t.record(dataPackets, rate(data.Packets))
	t.recordDelivery(start, end, streams...)
}

// recordDelivery shows that a low cost was not bought by losing the data.
func (t *trial) recordDelivery(from, to time.Time, streams ...*netlab.Stream) {
	var total netlab.Loss
	for _, s := range streams {
		loss := s.Loss(from, to)
		total.Sent, total.Lost = total.Sent+loss.Sent, total.Lost+loss.Lost
	}
	t.record(delivered, 100*total.Delivered())
}

const (
	aCall     = "call"
	aStream   = "one-way stream"
	wayAround = ", with a way around"
)

var call = Scenario{
	Name:    "call",
	Summary: "a call, or a one-way stream of 500 datagrams a second, along a line of four, and three hops of a ring of seven",
	repeats: 1,
	needs:   []string{"nft"},
	cases: func(Options) []testCase {
		with := func(name string, g *topo.Graph, rate int, echo bool) testCase {
			return testCase{name: name, contenders: withDefaults, routers: g.Len(), run: func(t *trial) { runCall(t, g, rate, echo) }}
		}
		line, ring := topo.Line(4), topo.Ring(7)
		return []testCase{
			with(aCall, line, callRate, true), with(aStream, line, 500, false),
			with(aCall+wayAround, ring, callRate, true), with(aStream+wayAround, ring, 500, false),
		}
	},
	targets: []target{
		{cases: aCall, metric: extraPackets, bound: 10},
		{cases: aCall, metric: extraBytes, bound: 5},
		{cases: aStream, metric: extraPackets, bound: 12},
	},
}

func runCall(t *trial, g *topo.Graph, rate int, echo bool) {
	routers, _ := t.Mesh(g)
	t.settle(routers)
	routers = routers[:4] // on the data's way
	flow := atRate(rate, voice(routers[0], routers[3]))
	flow.Echo = echo
	stream := t.Stream(flow)
	time.Sleep(warmUp)

	traffic, start := t.Meter(routers...), time.Now()
	time.Sleep(t.period(2 * updateInterval))
	data, routing := traffic.Read()
	t.record(extraPackets, percent(routing.Packets, data.Packets))
	t.record(extraBytes, percent(routing.Bytes, data.Bytes))
	t.recordDelivery(start, time.Now(), stream)
}

var (
	pauseTraffic = metric{"extra routing for each pause, all routers", "kB"}
	pausePackets = metric{"extra packets for each pause, all routers", ""}
	pauseLoss    = metric{"time lost for each pause", "ms"}
)

var pause = Scenario{
	Name:    "pause",
	Summary: "the best-connected router of a community's mesh has a call, and is deaf and mute for 300 ms every 5 s",
	repeats: 1,
	needs:   []string{"nft"},
	cases: func(o Options) []testCase {
		return []testCase{{contenders: withDefaults, alone: onlyMeshd, routers: o.Town.Len(), run: runPause}}
	},
	targets: []target{{metric: pauseTraffic, bound: 100}},
}

func runPause(t *trial) {
	const lasts, every = 300 * time.Millisecond, 5 * time.Second
	routers, _ := t.Mesh(t.Town)
	best := 0
	for i := range routers {
		if len(t.Town.Incident(i)) > len(t.Town.Incident(best)) {
			best = i
		}
	}
	hub := routers[best]
	t.settle(routers)
	stream := t.Stream(echoed(voice(routers[slices.Min(t.Town.Neighbours(best))], hub)))
	time.Sleep(warmUp)

	// The same time passes first without pauses, and then with them.
	period := t.period(updateInterval)
	pauses := int(period / every)
	traffic := t.Meter(routers...)
	time.Sleep(period)
	_, calm := traffic.Read()
	start := time.Now()
	for range pauses {
		hub.Pause(lasts)
		time.Sleep(every - lasts)
	}
	time.Sleep(time.Until(start.Add(period)))
	_, total := traffic.Read()
	disturbed := total.Since(calm)
	extra := func(with, without uint64) float64 { return max(0, float64(with)-float64(without)) / float64(pauses) }
	t.record(pauseTraffic, extra(disturbed.Bytes, calm.Bytes)/1000)
	t.record(pausePackets, extra(disturbed.Packets, calm.Packets))
	t.record(pauseLoss, milliseconds(stream.Loss(start, time.Now()).Time)/float64(pauses))
}
