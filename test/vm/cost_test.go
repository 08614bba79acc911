package vm

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"syscall"
	"testing"
	"text/tabwriter"
	"time"

	"meshd/internal/lab/netlab"
	"meshd/internal/lab/topo"
	"meshd/internal/lab/vm"
)

var (
	settleTime = flag.Duration("settle", 20*time.Second, "how long the benchmark lets a daemon settle")
	idleTime   = flag.Duration("idle", 32*time.Second, "how long it measures the idle daemon; babeld's updates recur every 16 s")
	callTime   = flag.Duration("call", 16*time.Second, "how long it measures the call")
	withBabeld = flag.Bool("babeld", true, "whether it measures babeld too")
)

// callTarget is how many times its idle processor time a call may cost meshd.
const callTarget = 4

// A load is what a daemon consumed in a period.
type load struct {
	cpu, runs float64 // milliseconds and wake-ups, for each second
	pace      float64 // of the guest's clock, against the host's
	vm.Usage          // at the end
}

// A cost is what a daemon consumes between the two ends of a call.
type cost struct {
	daemon     string
	idle, call load
	delivered  float64
}

// BenchmarkMIPS measures twice. The emulator's time is what the guest sees with
// its clock left alone; it needs a quiet host. Counted instructions do not, but
// they leave out what cold caches cost a daemon that has just woken.
func BenchmarkMIPS(b *testing.B) {
	// A link is watched more closely if there is a way around it.
	meshes := []struct {
		name  string
		graph *topo.Graph
	}{{"line", topo.Line(3)}, {"ring", topo.Ring(5)}}
	for _, mesh := range meshes {
		for _, clock := range []string{"emulated", "counted"} {
			b.Run(mesh.name+"/"+clock, func(b *testing.B) {
				l := newLab(b)
				r, _ := l.Mesh(mesh.graph)
				mips := image(vm.MIPS)
				mips.Counted = clock == "counted"
				m := vm.Boot(l, r[1], mips)
				costs := []cost{measureDaemon(l, m, "meshd", netlab.Meshd{})}
				if *withBabeld {
					costs = append(costs, measureDaemon(l, m, "babeld", netlab.Babeld{}))
				}
				report(mesh.name, mips, costs)
				b.ReportMetric(0, "ns/op") // hides it
			})
		}
	}
}

func measureDaemon(l *netlab.Lab, m *vm.Machine, name string, d netlab.Daemon) cost {
	const warmUp = 3 * time.Second
	from, to := l.Routers()[0], l.Routers()[2]
	others := slices.Delete(slices.Clone(l.Routers()), 1, 2)
	netlab.Start(d, others...)
	m.Start(d)
	l.AwaitConverged(others...)
	l.Await("the way through the guest", func() bool {
		return from.RoutesThrough(to.Addr4, m.Router.Node) && to.RoutesThrough(from.Addr4, m.Router.Node)
	})
	time.Sleep(*settleTime)
	c := cost{daemon: name, idle: measure(m, *idleTime)}

	call := l.Stream(netlab.Flow{From: from.Node, To: to.Node, Dst: to.Addr4, Rate: 50, Size: 160, Echo: true})
	call.AwaitFlowing()
	time.Sleep(warmUp)
	start := time.Now()
	c.call = measure(m, *callTime)
	c.delivered = call.Loss(start, time.Now()).Delivered()
	call.Stop()

	m.End(syscall.SIGTERM)
	for _, r := range others {
		r.Process.Stop()
	}
	return c
}

func measure(m *vm.Machine, period time.Duration) load {
	before, start := m.Usage(), time.Now()
	time.Sleep(period)
	after := m.Usage()
	seconds := (after.Uptime - before.Uptime).Seconds()
	return load{
		cpu: (after.CPU - before.CPU).Seconds() * 1000 / seconds, runs: float64(after.Runs-before.Runs) / seconds,
		pace: seconds / time.Since(start).Seconds(), Usage: after,
	}
}

func report(mesh string, i vm.Image, costs []cost) {
	if i.Counted {
		fmt.Printf("\nA router in a %s, on MIPS, at %v for each instruction:\n", mesh, vm.InstructionTime)
	} else {
		fmt.Printf("\nA router in a %s, on MIPS, in the emulator's time:\n", mesh)
	}
	w := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(w, "\t\tprocessor, ms/s\twake-ups a second\tresident, MiB\tanonymous, MiB\tguest's clock\t")
	for _, c := range costs {
		row := func(state string, l load) {
			fmt.Fprintf(w, "%s\t%s\t%.3f\t%.1f\t%.1f\t%.1f\t%.0f%%\t\n", c.daemon, state,
				l.cpu, l.runs, float64(l.Resident)/mebibyte, float64(l.Anonymous)/mebibyte, 100*l.pace)
		}
		row("idle", c.idle)
		row("call", c.call)
	}
	w.Flush()
	meshd := costs[0]
	fmt.Printf("A call costs meshd %.1f times idle; the target is %d. Of its datagrams, %.1f%% came back.\n",
		meshd.call.cpu/meshd.idle.cpu, callTarget, 100*meshd.delivered)
	for _, peer := range costs[1:] {
		fmt.Printf("Idle, meshd takes %.1f times the processor time of %s.\n", meshd.idle.cpu/peer.idle.cpu, peer.daemon)
	}
}
