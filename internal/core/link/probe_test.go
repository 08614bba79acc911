package link

import (
	"math/rand/v2"
	"testing"
	"time"

	"meshd/internal/core/wire"
)

func (b *bench) setFastDetection(on bool) {
	cfg := b.cfg
	cfg.FastDetection = on
	b.Configure(b.now, cfg)
}

func TestGreyZonesAreFoundWithoutFastDetection(t *testing.T) {
	for name, prepare := range map[string]func(*bench){
		"beside a stock router": func(b *bench) { b.Explore(time.Second) },
		"switched off in an outage": func(b *bench) {
			b.run(10 * time.Second)
			b.loss = 1
			b.run(time.Second)
		},
	} {
		b := newBench(true)
		b.busy = true
		prepare(b)
		b.setFastDetection(false)
		b.run(time.Second)
		b.loss, b.fullSizeLoss = 0, 1
		b.within(t, 15*time.Second, "grey, "+name, b.Grey)
	}
}

func TestANeighbourThatNeverHearsUsIsSeldomProbed(t *testing.T) {
	b := newBench(true)
	b.Introduce(256)
	b.mute, b.txCost = true, wire.Infinity
	b.Explore(time.Second)
	b.run(time.Minute)
	if b.run(10 * time.Minute); b.probes > 11 {
		t.Errorf("%d probes in ten minutes", b.probes)
	}
	b.mute, b.txCost = false, 256
	b.within(t, 2*helloInterval, "usable", func() bool { return b.Cost() == 256 && !b.Suspect() })
}

func TestADeadlineNeverStaysInThePast(t *testing.T) {
	for seed := range uint64(100) {
		rng, l := rand.New(rand.NewPCG(seed, 1)), &newBench(true).Link
		if l.Explore(time.Second); seed%2 == 0 {
			l.Introduce(256)
		}
		var lost [kinds]bool
		data, inUse, idleTurns := Traffic{Large: true}, false, 0
		for now := Time(0); now < 2*time.Minute; now = max(min(l.Deadline(), l.LookAt(), now+200*time.Millisecond), now+time.Millisecond) {
			switch cfg := l.cfg; rng.IntN(300) {
			case 0:
				lost = [kinds]bool{}
			case 1, 2:
				lost[rng.IntN(len(lost))] = true
			case 3:
				data.Sent, data.Heard = rng.IntN(3)*rng.IntN(20), rng.IntN(2)*rng.IntN(10)
				data.Sole = rng.IntN(4) == 0
			case 4:
				l.Lost(now)
			case 5:
				cfg.FastDetection, cfg.GreyZones = rng.IntN(4) > 0, rng.IntN(4) > 0
				l.Configure(now, cfg)
			case 6, 7, 8, 9, 10, 11, 12, 13, 14, 15:
				l.Hello(now, &wire.Hello{Seqno: uint16(now / helloInterval), Interval: helloInterval})
				l.IHU(now, &wire.IHU{RxCost: 256, Interval: 3 * helloInterval}, false)
				l.Heard(now)
			}
			if now >= l.LookAt() || !inUse && data.Sent > 0 {
				inUse = l.Look(now, data)
			}
			p, sent := l.Advance(now)
			if sent && !lost[p.Kind] {
				l.Ack(now, p.Opaque)
			}
			if idleTurns++; sent || min(l.Deadline(), l.LookAt()) > now || l.Dead(now) {
				idleTurns = 0
			} else if idleTurns == 5 {
				t.Fatalf("seed %d: at %v, still due at %v", seed, now, l.Deadline())
			}
		}
	}
}

func TestAQueueThatANewFlowFillsIsNoOutage(t *testing.T) {
	for _, queue := range []time.Duration{120 * time.Millisecond, 300 * time.Millisecond} {
		b := newBench(true)
		b.Introduce(256)
		b.Explore(time.Second)
		b.run(10 * time.Second)
		b.busy = true
		b.run(20 * time.Millisecond)
		b.rtt = queue
		if b.run(10 * time.Second); b.suspicions > 0 {
			t.Errorf("a queue of %v: suspect %d times", queue, b.suspicions)
		}
		b.loss = 1
		b.within(t, time.Second+2*queue, "suspect once it is dead", b.Suspect)
	}
}
