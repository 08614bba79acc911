package memory

import (
	"math"
	"testing"
	"testing/fstest"

	"meshd/internal/core/settings"
	"meshd/internal/core/wire"
)

func TestDefaultLimitsShrinkToTheMachine(t *testing.T) {
	defaults := settings.DefaultRouter(wire.RouterID{}).Limits
	if got := fitLimits(defaults, 8<<30); got != defaults {
		t.Errorf("with 8 GiB: %+v", got)
	}
	chosen := defaults
	chosen.Sources = 100_000
	want := settings.Limits{Neighbours: 512, Routes: 125_000, Sources: 100_000, Clients: 30_000}
	if got := fitLimits(chosen, 128<<20); got != want {
		t.Errorf("with 128 MiB: %+v, want %+v", got, want)
	}
	if memory := usableMemory(); memory < 16<<20 {
		t.Errorf("this machine is said to have %d bytes", memory)
	}
}

func TestTheTightestControlGroupCounts(t *testing.T) {
	root := fstest.MapFS{
		"sys/fs/cgroup/services/memory.max":                  {Data: []byte("3000\n")},
		"sys/fs/cgroup/services/meshd/memory.max":            {Data: []byte("max\n")},
		"sys/fs/cgroup/memory/memory.limit_in_bytes":         {Data: []byte("9000\n")},
		"sys/fs/cgroup/memory/old/one/memory.limit_in_bytes": {Data: []byte("2000\n")},
	}
	for groups, want := range map[string]uint64{
		"":                                  math.MaxUint64,
		"0::/\n":                            math.MaxUint64,
		"0::/services/meshd\n":              3000,
		"4:memory:/elsewhere\n":             9000,
		"4:memory:/old/one\n0::/services\n": 2000,
		"5:pids:/services\n":                math.MaxUint64,
	} {
		root["proc/self/cgroup"] = &fstest.MapFile{Data: []byte(groups)}
		if got := groupMemory(root); got != want {
			t.Errorf("in %q: %d, want %d", groups, got, want)
		}
	}
}
