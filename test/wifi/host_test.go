package wifi

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netns"
)

// patience is in the guest's time, which a busy host does not use up.
const patience = 30 * time.Second

// A host is a network namespace with a directory of its own.
type host struct{ name string }

func newHost(t *testing.T, name string) host {
	t.Helper()
	h := host{name}
	check(t, os.MkdirAll(h.path(""), 0o755))
	if out, err := exec.Command("ip", "netns", "add", name).CombinedOutput(); err != nil {
		t.Fatalf("ip netns add: %v: %s", err, out)
	}
	h.run(t, "ip link set lo up")
	return h
}

func (h host) path(name string) string { return filepath.Join("/run/hosts", h.name, name) }

func (h host) write(t *testing.T, name, text string) string {
	t.Helper()
	check(t, os.WriteFile(h.path(name), []byte(text), 0o600))
	return h.path(name)
}

// within calls f in the host's namespace. What f opens or starts stays there.
func (h host) within(t *testing.T, f func() error) {
	t.Helper()
	runtime.LockOSThread()
	home, err := netns.Get()
	check(t, err)
	defer home.Close()
	there, err := netns.GetFromName(h.name)
	check(t, err)
	defer there.Close()

	check(t, netns.Set(there))
	err = f()
	check(t, netns.Set(home))
	runtime.UnlockOSThread()
	check(t, err)
}

func command(format string, args ...any) *exec.Cmd {
	words := strings.Fields(fmt.Sprintf(format, args...))
	return exec.Command(words[0], words[1:]...)
}

// run returns the output of a command, which must succeed.
func (h host) run(t *testing.T, format string, args ...any) string {
	t.Helper()
	var out bytes.Buffer
	cmd := command(format, args...)
	cmd.Stdout, cmd.Stderr = &out, &out
	h.within(t, cmd.Start)
	if err := cmd.Wait(); err != nil {
		t.Fatalf("%s: %v: %v\n%s", h.name, cmd, err, &out)
	}
	return out.String()
}

// start runs a command until the test ends, and shows its log if that fails.
func (h host) start(t *testing.T, format string, args ...any) *os.Process {
	t.Helper()
	cmd := command(format, args...)
	log, err := os.Create(h.path(cmd.Args[0] + ".log"))
	check(t, err)
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	h.within(t, cmd.Start)
	t.Cleanup(func() {
		_ = cmd.Process.Signal(syscall.SIGTERM) // Wait says if it had ended
		if err := cmd.Wait(); err != nil || t.Failed() {
			text, _ := os.ReadFile(log.Name())
			t.Logf("%s: %v ended with %v:\n%s", h.name, cmd, err, text[max(0, len(text)-4000):])
		}
	})
	return cmd.Process
}

// view reads one of meshd's views.
func view[T any](t *testing.T, h host, name string) (v T) {
	t.Helper()
	check(t, json.Unmarshal([]byte(h.run(t, "meshd %s -json -c %s", name, h.path("meshd.conf"))), &v))
	return v
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	// The guest sleeps for free, while each look costs emulation.
	for start := time.Now(); !holds(); time.Sleep(10*time.Millisecond + time.Since(start)/4) {
		if time.Since(start) > patience {
			t.Fatalf("waited %v for %s", patience, what)
		}
	}
}
