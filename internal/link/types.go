package link

import "time"

// Replication holds the parameters of adaptive replication.
type Replication struct {
	Limit     int           // the most copies of a packet; 0 turns replication off
	Threshold float64       // the predicted delivery, 0 to 1, at or below which copies are added
	Window    time.Duration // how far ahead delivery is predicted
}

// DefaultReplication sends no copies until a link loses three packets in ten.
func DefaultReplication() Replication {
	return Replication{Limit: 4, Threshold: 0.7, Window: 8 * time.Second}
}

// RTTCost maps a round-trip time to a cost (RFC 9616, section 4.2).
type RTTCost struct {
	Min, Max time.Duration
	Penalty  uint16 // the cost at Max and above
	Decay    int    // the weight of a new sample, in 256ths
}

// RadioSample is what the Wi-Fi driver knows of a neighbour.
type RadioSample struct {
	BitRate  uint64 // towards the neighbour, in bit/s; 0 if unknown
	Packets  uint32 // sent; the counters may wrap
	Retries  uint32
	Failures uint32
}
