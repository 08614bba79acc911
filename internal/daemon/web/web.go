// Package web keeps the daemon's HTTP servers running: the control socket, and
// the read-only one at http_listen.
package web

import (
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strconv"

	"meshd/internal/api"
	"meshd/internal/daemon/loop"
)

// Servers belongs to the loop.
type Servers struct {
	log     *slog.Logger
	backend api.Backend
	retry   func()

	socket, tcp *api.Server
	address     string // of tcp
	err         error  // why tcp is nil
}

// Open serves the control socket.
func Open(l *loop.Loop, log *slog.Logger, backend api.Backend, socket string) (*Servers, error) {
	listener, err := api.ListenSocket(socket)
	if err != nil {
		return nil, fmt.Errorf("open the control socket: %w", err)
	}
	s := &Servers{log: log, backend: backend, socket: api.Serve(listener, api.Control(backend))}
	s.retry = l.Retry(s.listen)
	return s, nil
}

// Listen follows http_listen. The address may belong to a device that is not
// up yet, so a failure is no reason to stop routing.
func (s *Servers) Listen(address string) {
	if s.address != address {
		s.tcp.Close()
		s.tcp, s.address, s.err = nil, address, nil
	}
	s.listen()
}

func (s *Servers) listen() {
	if s.tcp != nil || s.address == "" {
		return
	}
	l, err := listenTCP(s.address)
	if err == nil {
		s.tcp, s.err = api.Serve(l, api.Public(s.backend)), nil
		s.log.Info("serving read-only HTTP", "address", l.Addr().String())
		return
	}
	if s.err == nil {
		s.log.Warn("cannot serve HTTP yet", "error", err)
	}
	s.err = err
	s.retry()
}

// listenTCP takes an address as package config has checked it. It does without
// net.Listen, which would link a DNS client into the program.
func listenTCP(address string) (*net.TCPListener, error) {
	host, port, _ := net.SplitHostPort(address)
	if host == "localhost" {
		host = "127.0.0.1"
	}
	addr, _ := netip.ParseAddr(host) // none stands for all
	number, _ := strconv.ParseUint(port, 10, 16)
	return net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(addr, uint16(number))))
}

// Describe adds to the status why http_listen is not served.
func (s *Servers) Describe(status *api.Status) {
	if s.err != nil {
		status.Problems = append(status.Problems, fmt.Sprintf("http_listen: %v", s.err))
	}
}

// Close stops both servers.
func (s *Servers) Close() {
	s.socket.Close()
	s.tcp.Close()
}
