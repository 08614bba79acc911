package memory

import (
	"math"
	"os"
	"runtime/debug"
	"time"

	"meshd/internal/core/babel"
)

const (
	// rowSize is about what a destination or a client takes.
	rowSize = 1 << 10
	// A table is being learned for learningTime after it has grown by learningRows.
	learningRows, learningTime = 1000, time.Second
	// baseMemory is the most that the runtime may take besides the tables meanwhile.
	baseMemory = 16 << 20
)

// A pace says when garbage is collected: once the heap has grown by a percentage,
// unless that is negative, and before the runtime's memory passes a limit.
type pace struct {
	percent int
	limit   int64
}

// A Collector suits the garbage collector to the tables, unless GOGC or GOMEMLIMIT
// is set.
type Collector struct {
	memory        uint64
	rows          int // at the last spurt of growth, or the least since
	learningUntil babel.Time
	pace          pace
}

// Adjust takes the sizes of the tables.
func (c *Collector) Adjust(now babel.Time, s babel.Stats) {
	if c.memory == 0 {
		c.memory = usableMemory()
	}
	old := c.pace
	if c.pace = c.choose(now, s.Entries+s.Clients); c.pace == old || os.Getenv("GOGC")+os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	debug.SetMemoryLimit(c.pace.limit)
	debug.SetGCPercent(c.pace.percent)
	if old.percent < 0 && c.pace.percent >= 0 {
		go debug.FreeOSMemory()
	}
}

func (c *Collector) choose(now babel.Time, rows int) pace {
	if c.rows = min(c.rows, rows); rows >= c.rows+learningRows {
		c.rows, c.learningUntil = rows, now+learningTime
	}
	roomy := uint64(rows) < c.memory/8/rowSize
	switch {
	case roomy && now < c.learningUntil:
		// Nearly all that is allocated now stays, so collections would find little.
		return pace{-1, int64(min(baseMemory, c.memory/8)) + 2*rowSize*int64(c.rows)}
	case roomy && rows > learningRows:
		return pace{100, math.MaxInt64}
	}
	// Go's 100 never collects below 4 MiB, which is more than a small mesh needs, and
	// it would double a table that already takes an eighth of the memory.
	return pace{33, math.MaxInt64}
}
