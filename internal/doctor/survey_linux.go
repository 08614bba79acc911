package doctor

import (
	"context"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/vishvananda/netlink"

	"meshd/internal/api"
	"meshd/internal/config"
	"meshd/internal/core/order"
	"meshd/internal/core/wire"
	"meshd/internal/system/kernel"
	"meshd/internal/system/ubus"
)

// Survey gathers the facts about this host. A system that is absent leaves its
// facts empty.
func Survey(ctx context.Context, cfg *config.Config) (*Facts, error) {
	monitor, links, err := kernel.OpenMonitor()
	if err != nil {
		return nil, fmt.Errorf("list the devices: %w", err)
	}
	monitor.Close()

	f := &Facts{Config: cfg, BabelPort: portHolders(wire.Port)}
	f.Links = order.Sorted(maps.Values(links), func(a, b kernel.Link) int { return a.Index - b.Index })
	f.readSysctls()
	f.askUbus(ctx)
	f.Daemon, f.DaemonError = askDaemon(ctx, api.Dial(cfg.Socket()))
	if f.Daemon != nil && inOtherNamespace(f.Daemon.Status.PID) {
		f.Elsewhere = f.Daemon.Status.PID
	}

	if f.Daemon != nil && f.Elsewhere == 0 {
		f.askResolvers(ctx)
	}
	f.Ruleset = listRuleset(ctx)

	sockets, _ := os.ReadDir(cfg.HostapdDir)
	for _, s := range sockets {
		if s.Type() == fs.ModeSocket {
			f.Hostapd = append(f.Hostapd, s.Name())
		}
	}
	rules, _ := netlink.RuleList(netlink.FAMILY_ALL)
	for _, r := range rules {
		f.RuledTables = append(f.RuledTables, r.Table)
	}
	return f, nil
}

// listRuleset returns "" where there is no nft, or no right to ask it.
func listRuleset(ctx context.Context) string {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	for _, nft := range []string{"nft", "/usr/sbin/nft"} {
		if out, err := exec.CommandContext(ctx, nft, "--stateless", "--terse", "list", "ruleset").Output(); err == nil {
			return string(out)
		}
	}
	return ""
}

func askDaemon(ctx context.Context, daemon api.Remote) (*Views, error) {
	var (
		status     api.Status
		neighbours api.Neighbours
		routes     api.Routes
	)
	err := daemon.Get(ctx, "status", api.Query{}, &status)
	if err == nil {
		err = daemon.Get(ctx, "neighbours", api.Query{}, &neighbours)
	}
	if err == nil {
		err = daemon.Get(ctx, "routes", api.Query{Kind: "router"}, &routes)
	}
	if err != nil {
		return nil, err
	}
	return &Views{status, neighbours.Neighbours, routes.Routes}, nil
}

// inOtherNamespace reports whether a process is known to have another network
// namespace than this one. A small kernel may have no namespaces at all.
func inOtherNamespace(pid int) bool {
	ours, _ := os.Readlink("/proc/self/ns/net")
	theirs, _ := os.Readlink(fmt.Sprintf("/proc/%d/ns/net", pid))
	return ours != "" && theirs != "" && ours != theirs
}

func (f *Facts) readSysctls() {
	paths := []string{"ipv4/ip_forward", "ipv6/conf/all/forwarding", "ipv4/conf/all/rp_filter", tcpLiberal, tcpLoose}
	for _, l := range f.Links {
		paths = append(paths, "ipv4/conf/"+l.Name+"/forwarding", "ipv4/conf/"+l.Name+"/rp_filter", "ipv6/conf/"+l.Name+"/disable_ipv6")
	}
	f.Sysctls = map[string]string{}
	for _, p := range paths {
		f.Sysctls[p] = readText("/proc/sys/net/" + p)
	}
}

func (f *Facts) askUbus(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	conn, err := ubus.Dial(ctx, f.Config.UbusSocket)
	if err != nil {
		return
	}
	defer conn.Close()
	f.Networks, _ = ubus.Networks(ctx, conn)
	objects, _ := conn.Lookup(ctx, "hostapd.*")
	for path := range objects {
		f.Hostapd = append(f.Hostapd, strings.TrimPrefix(path, "hostapd."))
	}
}

// portHolders returns the processes that have an IPv6 UDP socket on a port, in
// this network namespace.
func portHolders(port int) []Process {
	const localColumn, inodeColumn = 1, 9
	holderOf := map[string]Process{}
	for line := range strings.Lines(readText("/proc/net/udp6")) {
		if columns := strings.Fields(line); len(columns) > inodeColumn && strings.HasSuffix(columns[localColumn], fmt.Sprintf(":%04X", port)) {
			holderOf["socket:["+columns[inodeColumn]+"]"] = Process{}
		}
	}
	if len(holderOf) == 0 {
		return nil
	}
	descriptors, _ := filepath.Glob("/proc/[0-9]*/fd/*")
	for _, fd := range descriptors {
		target, _ := os.Readlink(fd)
		if _, wanted := holderOf[target]; wanted {
			dir := filepath.Dir(filepath.Dir(fd))
			pid, _ := strconv.Atoi(filepath.Base(dir))
			holderOf[target] = Process{pid, readText(dir + "/comm")}
		}
	}
	return slices.Compact(order.Sorted(maps.Values(holderOf), func(a, b Process) int { return a.PID - b.PID }))
}

// readText returns a small file's content, or "" if it cannot be read.
func readText(path string) string {
	b, _ := os.ReadFile(path)
	return strings.TrimSpace(string(b))
}
