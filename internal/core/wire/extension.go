package wire

import (
	"net/netip"
	"time"
)

// Version is the version of meshd's extensions that this package speaks.
const Version = 1

// Features says which optional mechanisms a router runs.
type Features uint8

// The features.
const (
	FeatureReliable Features = 1 << iota
	FeatureSpares
	FeaturePacked // it reads packed Ranges, Adverts and Receipts
)

// Names lists what an operator is told of. Every meshd router knows of clients.
func (f Features) Names() []string {
	names := []string{"clients"}
	if f&FeatureReliable != 0 {
		names = append(names, "reliable")
	}
	if f&FeatureSpares != 0 {
		names = append(names, "spares")
	}
	return names
}

// A Beacon marks its sender as a meshd router. It travels with every Hello.
type Beacon struct {
	Version  uint8
	Features Features
	Solicit  bool // the sender lacks the receiver's IHU
	Resuming bool // it has restarted, and forwards by routes that it has yet to relearn
	RouterID RouterID
	RxCost   uint16 // in the sender's IHUs for a link without loss
	Session  uint32
	Head     uint32     // the sender's latest change
	Digest   uint32     // of its Adverts on this link, up to Head
	IPv4     netip.Addr // the next hop for IPv4, where v4-via-v6 is not wanted
}

// A Range says that the changes in the rest of its packet are
// everything whose latest change has a number above From, up to To.
type Range struct {
	Session  uint32
	From, To uint32
	Prompt   bool          // acknowledge without delay
	Last     bool          // To is the sender's latest change
	Slack    time.Duration // by which a lazy Receipt may be later still; whole tenths of a second, up to MaxSlack
	Packed   bool          // so are its Adverts; a router without FeaturePacked sees none of it
	// Interval, if not 0, says that the sender takes no Receipts and repeats
	// everything this often.
	Interval time.Duration
}

// MaxSlack is the most that a Range can grant.
const MaxSlack = 15 * slackUnit

const slackUnit = 100 * time.Millisecond

// A Receipt acknowledges a session's changes up to Have.
type Receipt struct {
	Session uint32
	Have    uint32
	Resume  uint32 // if not 0, later changes have arrived from here on
	Packed  bool   // for a router with FeaturePacked; only if Resume is 0
}

// A Target is what an Advert leads to: a prefix, or else a router.
type Target struct {
	Prefix, Source netip.Prefix
	Router         RouterID
	Spare          bool
	Second         bool // an Advert for it holds a rank as its Seqno, and steps as its Label
}

// An Advert is an Update between meshd routers. A retraction holds only Target
// and an infinite Metric.
type Advert struct {
	Target
	Metric uint16
	Seqno  uint16
	Label  uint16 // the sender's feasibility distance; at most Metric
	Origin RouterID
	Path   Path
}

// A ClientUpdate binds a client's address to an access point.
type ClientUpdate struct {
	Addr   netip.Addr
	Stamp  Stamp
	Metric uint16 // from the access point on
	Seqno  uint16 // for stock routers
	Router RouterID
	Owner  [8]byte
	Tag    uint8
	Hold   time.Duration // in whole seconds
	Age    time.Duration // of the association, in whole milliseconds
}

// MaxAge is the greatest age that a ClientUpdate can state.
const MaxAge = 0xFFFFFFFF * time.Millisecond

// A Request is a seqno request for any Target or, with a HopCount of 0, a route
// request.
type Request struct {
	Target
	Origin   RouterID
	Seqno    uint16
	HopCount uint8
}

// An Activation is a flagged retraction: the sender has lost its route, and
// asks the receiver for one with a label below Bound that does not cross Avoid.
type Activation struct {
	Target
	Origin   RouterID
	Seqno    uint16
	Bound    uint16
	Avoid    Tag
	HopCount uint8
}

// A Notice is what a router says of itself to the whole mesh.
type Notice struct {
	Router  RouterID
	Kind    uint8
	Version uint32
	Value   string // any bytes, up to MaxNotice; none withdraws the notice
}

// MaxNotice is the size of the largest value that fits a Notice.
const MaxNotice = 241

// Bits of the extensions' flag bytes.
const (
	beaconSolicit  = 1
	beaconIPv4     = 2
	beaconResuming = 4

	rangePrompt = 1
	rangeLast   = 2
	rangeSlack  = 4 // and the three bits above it

	targetFamily = 0x0F // aeWildcard for a router
	targetSource = 0x10
	targetSpare  = 0x20
	targetSecond = 0x40
)

func (t Target) String() string {
	s := "router " + t.Router.String()
	if t.Prefix.IsValid() {
		s = t.Prefix.String()
	}
	if t.Source.IsValid() {
		s += " from " + t.Source.String()
	}
	if t.Spare {
		s += " (spare)"
	}
	if t.Second {
		s += " (second)"
	}
	return s
}
