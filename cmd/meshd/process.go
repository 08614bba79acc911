package main

import (
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// mayRoute reports false only if the process is known to lack the privilege.
func mayRoute() bool {
	var sets [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0])
	return err != nil || sets[0].Effective&(1<<unix.CAP_NET_ADMIN) != 0
}

// tuneRuntime suits the Go runtime to a small router, unless the environment
// says otherwise.
func tuneRuntime() {
	// All routing is done by one goroutine. On one processor, handing it a
	// packet wakes no second thread.
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(1)
	}
}
