package bench

import (
	"net/netip"
	"time"

	"meshd/internal/api"
	"meshd/internal/lab/netlab"
	"meshd/internal/lab/topo"
)

var (
	idleTraffic = metric{"idle traffic per router", "B/s"}
	idleCPU     = metric{"CPU per router", "ms/s"}
	resident    = metric{"resident memory", "MiB"}
	anonymous   = metric{"anonymous memory", "MiB"}
	copies      = metric{"copies of packets", ""}
)

const (
	onePrefix   = "1 prefix each"
	tenPrefixes = "10 prefixes each"
)

var idle = Scenario{
	Name:    "idle",
	Summary: "a community's mesh at rest: traffic, CPU and memory",
	repeats: 2,
	cases: func(o Options) []testCase {
		return []testCase{
			{name: onePrefix, contenders: everyone, routers: o.Town.Len(), run: func(t *trial) { runIdle(t, 1) }},
			{
				name: tenPrefixes, contenders: []contender{meshd, babeld}, routers: o.Town.Len(),
				alone: onlyMeshd, // two such starts at once stall the daemons, and are not over in 20 s
				run:   func(t *trial) { runIdle(t, 10) },
			},
		}
	},
	targets: []target{
		{metric: idleTraffic, bound: 0.25, ofContender: babeld.name},
		{cases: onePrefix, metric: idleCPU, bound: 1, ofContender: babeld.name},
		{cases: onePrefix, metric: resident, bound: 9},
		{cases: onePrefix, metric: anonymous, bound: 4},
		{metric: copies, bound: 0},
	},
}

func runIdle(t *trial, prefixes int) {
	routers, _ := t.Mesh(t.Town)
	onlyIPv4(routers)
	for _, r := range routers {
		for i := 1; i < prefixes; i++ {
			a := r.Addr4.As4()
			a[1] = byte(100 + i)
			r.Announce = append(r.Announce, netlab.HostPrefix(netip.AddrFrom4(a)))
			r.AddAddress("lo", r.Announce[i])
		}
	}
	t.converge(routers...)
	time.Sleep(t.period(20 * time.Second))

	traffic, before := meter(routers), usage(routers)
	time.Sleep(t.period(64 * time.Second)) // four of the peers' update intervals
	after, elapsed := usage(routers), time.Since(traffic.since)
	t.record(idleTraffic, traffic.rate())
	t.record(idleCPU, milliseconds(after.CPU-before.CPU)/elapsed.Seconds())
	t.record(resident, mebibytes(after.Resident))
	t.record(anonymous, mebibytes(after.Anonymous))
	if t.contender.isMeshd() {
		t.record(copies, t.counter(routers, "copies"))
	}
}

// usage returns the mean of what the routers' daemons consume.
func usage(routers []*netlab.Router) netlab.Usage {
	var sum netlab.Usage
	for _, r := range routers {
		u := r.Process.Usage()
		sum.CPU += u.CPU
		sum.Resident += u.Resident
		sum.Anonymous += u.Anonymous
	}
	n := len(routers)
	return netlab.Usage{CPU: sum.CPU / time.Duration(n), Resident: sum.Resident / n, Anonymous: sum.Anonymous / n}
}

// counter sums one of meshd's counters over some routers.
func (t *trial) counter(routers []*netlab.Router, name string) (sum float64) {
	for _, r := range routers {
		n, ok := netlab.View[api.Status](r, "status").Counters[name]
		if !ok {
			t.Failf("meshd's status has no counter %q", name)
		}
		sum += float64(n)
	}
	return sum
}

var (
	probeTraffic = metric{"routing traffic under a flow, both ends", "B/s"}
	probesAfter  = metric{"probes once it has stopped", ""}
)

var probing = Scenario{
	Name:    "probing",
	Summary: "what meshd sends to watch a next hop during a one-way flow, and after it",
	repeats: 3,
	cases: func(Options) []testCase {
		return []testCase{{contenders: onlyMeshd, routers: 3, run: runProbing}}
	},
	targets: []target{{metric: probeTraffic, bound: 10_000}, {metric: probesAfter, bound: 0}},
}

func runProbing(t *trial) {
	const payload, headers = 100, 14 + 20 + 8
	routers, _ := t.Mesh(topo.Ring(3)) // a link with no way around is watched less closely
	t.converge(routers...)
	routers = routers[:2]
	stream := t.Stream(netlab.Flow{From: routers[0].Node, To: routers[1].Node, Dst: routers[1].Addr4, Rate: 50, Size: payload})
	time.Sleep(2 * time.Second)

	traffic := meter(routers)
	time.Sleep(t.period(20 * time.Second))
	total, end := 2*traffic.perRouter(), time.Now()
	data := float64(stream.Loss(traffic.since, end).Sent * (payload + headers))
	t.record(probeTraffic, (total-data)/end.Sub(traffic.since).Seconds())

	stream.Stop()
	time.Sleep(5 * time.Second)
	before := t.counter(routers, "probes")
	traffic = meter(routers)
	time.Sleep(t.period(20 * time.Second))
	t.record(probesAfter, t.counter(routers, "probes")-before)
	t.record(idleTraffic, traffic.rate())
}
