package babel

import (
	"iter"
	"math/rand/v2"
	"net/netip"
	"time"

	"meshd/internal/link"
)

// A Router is one Babel speaker. It is not safe for concurrent use. Hand it any
// number of inputs, then call Advance.
type Router struct{}

// New returns a router with no interfaces. The random source also makes
// authentication nonces, so outside a simulation it must be unpredictable.
func New(now Time, cfg Config, rng *rand.Rand) *Router { return &Router{} }

// Reconfigure applies what differs from the running configuration.
func (r *Router) Reconfigure(now Time, cfg Config) {}

// SetInterface adds an interface, or applies what changed in it.
func (r *Router) SetInterface(now Time, ifc Interface) {}

// RemoveInterface gives up an interface at once, as when it loses carrier. The
// cause shows in events and failovers.
func (r *Router) RemoveInterface(now Time, index int, cause string) {}

// RetireInterface gives up an interface that still works, and tells its
// neighbours so.
func (r *Router) RetireInterface(now Time, index int) {}

// Announce originates a destination, or changes its metric.
func (r *Router) Announce(now Time, dst Destination, metric uint16) {}

// Withdraw undoes Announce.
func (r *Router) Withdraw(now Time, dst Destination) {}

// Receive takes a packet. It keeps no reference to the data.
func (r *Router) Receive(now Time, p Packet) {}

// Traffic reports that data was sent to a next hop, which is then probed for
// the next two seconds. An address that is not valid stands for every next hop
// on the interface.
func (r *Router) Traffic(now Time, hop NextHop) {}

// Congested reports that an interface's queue refused a packet.
func (r *Router) Congested(now Time, index int) {}

// Radio takes the driver's statistics for a neighbour.
func (r *Router) Radio(now Time, neighbour NextHop, s link.RadioSample) {}

// StationLost reports that the driver has dropped a neighbour.
func (r *Router) StationLost(now Time, neighbour NextHop) {}

// Attach makes a claim. Unless it is Listed, it is a new association, which
// beats every other that this router knows. It reports false past the limit.
func (r *Router) Attach(now Time, clock time.Time, c Claim) bool { return true }

// Detach reports that a client of this router was lost. It does nothing if the
// address has been claimed elsewhere since.
func (r *Router) Detach(now Time, addr netip.Addr) {}

// Release retracts a client of this router at once, and frees its lease after
// hold.
func (r *Router) Release(now Time, addr netip.Addr, hold time.Duration) {}

// Lease returns the newest lease on an address.
func (r *Router) Lease(addr netip.Addr) (Lease, bool) { return Lease{}, false }

// LeasesOf returns a client's leases.
func (r *Router) LeasesOf(o Owner) []Lease { return nil }

// Leases yields every lease, in no order.
func (r *Router) Leases() iter.Seq[Lease] { return func(func(Lease) bool) {} }

// Originated reports whether some router announces exactly this prefix as its
// own, and not as a client's.
func (r *Router) Originated(p netip.Prefix) bool { return false }

// Stop retracts everything. The next Advance returns the farewell packets.
func (r *Router) Stop(now Time) {}

// Advance runs the timers that are due and returns the work of all inputs
// since its last call.
func (r *Router) Advance(now Time) Output { return Output{Deadline: now + time.Hour} }

// Converged reports whether every neighbour has had time to send its routes.
func (r *Router) Converged(now Time) bool { return true }

// Forwarding yields what the forwarding table should hold, in no order.
func (r *Router) Forwarding() iter.Seq[RouteChange] { return func(func(RouteChange) bool) {} }

// Forwarded returns what the forwarding table should hold for a destination.
func (r *Router) Forwarded(dst Destination) RouteChange { return RouteChange{Destination: dst} }

// Neighbours describes the neighbours.
func (r *Router) Neighbours(now Time) []NeighbourInfo { return nil }

// Destinations returns every destination, sorted.
func (r *Router) Destinations() []Destination { return nil }

// Route describes a destination.
func (r *Router) Route(dst Destination) (RouteInfo, bool) { return RouteInfo{}, false }

// Protection counts the routes through neighbours, and those with a spare.
func (r *Router) Protection() (routes, protected int) { return 0, 0 }

// Links returns the mesh as the path lists show it. A router's tag is that of
// its RouterID.
func (r *Router) Links() []LinkInfo { return nil }

// Failovers returns the latest failovers, oldest first.
func (r *Router) Failovers() []Failover { return nil }

// Stats returns the counters.
func (r *Router) Stats() Stats { return Stats{} }
