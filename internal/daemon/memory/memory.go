// Package memory suits the tables' limits and the garbage collector to the
// machine.
package memory

import (
	"io/fs"
	"math"
	"os"
	"path"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"meshd/internal/core/settings"
	"meshd/internal/core/wire"
)

// ampleMemory is what the default limits are meant for. Tables that reach all
// of them at once take under half of it.
const ampleMemory = 512 << 20

// Fit shrinks the limits that are at their default to this machine.
func Fit(l settings.Limits) settings.Limits { return fitLimits(l, usableMemory()) }

func fitLimits(l settings.Limits, memory uint64) settings.Limits {
	defaults := settings.DefaultRouter(wire.RouterID{}).Limits
	fit := func(limit *int, standard int) {
		if *limit == standard {
			*limit = int(uint64(standard) * min(memory, ampleMemory) / ampleMemory)
		}
	}
	fit(&l.Routes, defaults.Routes)
	fit(&l.Sources, defaults.Sources)
	fit(&l.Clients, defaults.Clients)
	return l
}

// usableMemory returns the machine's memory, or less if the process is held to less.
func usableMemory() uint64 {
	var info unix.Sysinfo_t
	var data unix.Rlimit
	// These fail only for a bad pointer.
	_, _ = unix.Sysinfo(&info), unix.Getrlimit(unix.RLIMIT_DATA, &data)
	machine := uint64(info.Totalram) * uint64(info.Unit) //nolint:unconvert // 32 bits on some CPUs
	return min(machine, data.Cur, groupMemory(os.DirFS("/")))
}

// limitFiles names the file with a control group's limit, by controller. The
// second version of the hierarchy names no controller.
var limitFiles = map[string]string{"": "memory.max", "memory": "memory.limit_in_bytes"}

// groupMemory returns the tightest limit of the process's control groups and
// their parents.
func groupMemory(root fs.FS) uint64 {
	memory := uint64(math.MaxUint64)
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // a kernel may have none
	for line := range strings.Lines(string(groups)) {
		_, line, _ = strings.Cut(strings.TrimSpace(line), ":")
		controller, group, _ := strings.Cut(line, ":")
		file, ok := limitFiles[controller]
		if !ok {
			continue
		}
		dir := path.Join("sys/fs/cgroup", controller)
		for name := range strings.SplitSeq(group, "/") {
			dir = path.Join(dir, name)
			text, _ := fs.ReadFile(root, path.Join(dir, file))
			if limit, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 64); err == nil {
				memory = min(memory, limit)
			}
		}
	}
	return memory
}
