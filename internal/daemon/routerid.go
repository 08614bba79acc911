package daemon

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"meshd/internal/babel"
	"meshd/internal/kernel"
	"meshd/internal/wire"
)

// routerIDFile keeps the ID over restarts, whatever devices come and go. After
// a reboot the same hardware yields the same ID again.
const routerIDFile = "router-id"

func (d *Daemon) routerID() wire.RouterID {
	if d.cfg.Router.ID.Valid() {
		return d.cfg.Router.ID
	}
	saved, _ := os.ReadFile(filepath.Join(d.cfg.RunDir, routerIDFile))
	if id, err := wire.ParseRouterID(strings.TrimSpace(string(saved))); err == nil {
		return id
	}
	var mesh []kernel.Link
	for _, c := range d.cfg.Interfaces {
		if l, ok := d.linkNamed(c.Device); ok {
			mesh = append(mesh, l)
		}
	}
	id := deriveRouterID(d.links, mesh, d.cfg.Announce)
	d.save(routerIDFile, []byte(id.String()+"\n"))
	return id
}

// deriveRouterID prefers a MAC that a manufacturer assigned. Any other may be
// in use elsewhere too, so it only goes into a digest.
func deriveRouterID(all map[int]kernel.Link, mesh []kernel.Link, announced []babel.Destination) wire.RouterID {
	usable := func(l kernel.Link) bool { return l.Ethernet && len(l.MAC) == 6 && [6]byte(l.MAC) != [6]byte{} }
	var burnedIn []net.HardwareAddr
	for _, l := range all {
		if usable(l) && l.Kind == "" && l.MAC[0]&3 == 0 {
			burnedIn = append(burnedIn, l.MAC)
		}
	}
	if len(burnedIn) > 0 {
		lowest := slices.MinFunc(burnedIn, func(a, b net.HardwareAddr) int { return bytes.Compare(a, b) })
		if id, err := wire.ParseRouterID(lowest.String()); err == nil {
			return id
		}
	}

	var seed []byte
	for _, l := range mesh {
		if usable(l) {
			seed = append(seed, l.MAC...)
		}
	}
	if len(seed) == 0 {
		seed = []byte(rand.Text())
	}
	for _, dst := range announced {
		seed = append(seed, dst.String()...)
	}
	sum := sha256.Sum256(seed)
	sum[0] = sum[0]&^3 | 1 // never a MAC's ID, all zeros or all ones
	return wire.RouterID(sum[:8])
}
