package memory

import (
	"math"
	"testing"
	"time"
)

func TestGarbageIsSparedOnlyWhereThereIsRoom(t *testing.T) {
	for _, c := range []struct {
		rows              int
		memory            uint64
		learning, percent int
	}{{100, 1 << 30, 33, 33}, {11_000, 128 << 20, -1, 100}, {11_000, 64 << 20, 33, 33}, {110_000, 128 << 20, 33, 33}, {110_000, 1 << 30, -1, 100}} {
		collector := Collector{memory: c.memory}
		got := collector.choose(time.Minute, c.rows)
		if got.percent != c.learning || got.percent < 0 && uint64(got.limit) > c.memory/3 {
			t.Errorf("%+v: while it learns, the pace is %+v", c, got)
		}
		if got := collector.choose(time.Minute+learningTime, c.rows); got != (pace{c.percent, math.MaxInt64}) {
			t.Errorf("%+v: afterwards, the pace is %+v", c, got)
		}
	}
}

func TestLearningLastsWhileTheTablesGrow(t *testing.T) {
	c := Collector{memory: 1 << 30}
	for i, step := range []struct {
		rows     int
		learning bool
	}{{500, false}, {2000, true}, {3000, true}, {3500, true}, {3900, false}, {200, false}, {1200, true}} {
		if got := c.choose(time.Duration(i)*learningTime/2, step.rows); got.percent < 0 != step.learning {
			t.Errorf("at %d rows, the pace is %+v", step.rows, got)
		}
	}
}
