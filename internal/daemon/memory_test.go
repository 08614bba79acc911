package daemon

import (
	"testing"

	"meshd/internal/babel"
	"meshd/internal/wire"
)

func TestDefaultLimitsShrinkToTheMachine(t *testing.T) {
	defaults := babel.DefaultConfig(wire.RouterID{}).Limits
	if got := fitLimits(defaults, 8<<30); got != defaults {
		t.Errorf("with 8 GiB: %+v", got)
	}
	chosen := defaults
	chosen.Sources = 100_000
	want := babel.Limits{Neighbours: 512, Routes: 125_000, Sources: 100_000, Clients: 30_000}
	if got := fitLimits(chosen, 128<<20); got != want {
		t.Errorf("with 128 MiB: %+v, want %+v", got, want)
	}
	if memory := usableMemory(); memory < 16<<20 {
		t.Errorf("this machine is said to have %d bytes", memory)
	}
}
