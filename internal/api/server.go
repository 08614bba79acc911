package api

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net"
	"net/http"
	"os"
	"syscall"
	"time"

	"golang.org/x/net/netutil"
	"golang.org/x/sys/unix"
)

// The limits of each listener.
const (
	maxConnections = 32
	maxHeader      = 8 << 10
	maxBody        = 4 << 10
	// maxViews is how many views are built at once, as each may be large.
	maxViews = 4

	readTimeout    = 5 * time.Second
	idleTimeout    = 30 * time.Second
	requestTimeout = time.Minute
	// writeTimeout is how long a reader of events may take none.
	writeTimeout = 10 * time.Second
)

// A Server serves HTTP on one listener.
type Server struct {
	http     http.Server
	listener net.Listener
	cancel   context.CancelFunc
}

// Serve starts a server, which takes over the listener.
func Serve(l net.Listener, h http.Handler) *Server {
	ctx, cancel := context.WithCancel(context.Background())
	s := &Server{listener: l, cancel: cancel, http: http.Server{
		Handler:        h,
		ReadTimeout:    readTimeout,
		WriteTimeout:   requestTimeout,
		IdleTimeout:    idleTimeout,
		MaxHeaderBytes: maxHeader,
		BaseContext:    func(net.Listener) context.Context { return ctx },
		ErrorLog:       log.New(io.Discard, "", 0), // a client must not be able to fill the log
	}}
	go func() { _ = s.http.Serve(netutil.LimitListener(l, maxConnections)) }()
	return s
}

// Close frees the address at once, and gives the answers under way a moment. A
// nil server is closed already.
func (s *Server) Close() {
	if s == nil {
		return
	}
	_ = s.listener.Close()
	s.cancel()
	ctx, cancel := context.WithTimeout(context.Background(), 20*time.Millisecond)
	defer cancel()
	_ = s.http.Shutdown(ctx)
	_ = s.http.Close()
}

// ListenSocket opens a Unix socket that only its owner can use, in place of one
// that a dead process left.
func ListenSocket(path string) (net.Listener, error) {
	if len(path) >= len(unix.RawSockaddrUnix{}.Path) {
		return nil, fmt.Errorf("%s is too long a path for a socket; choose a shorter run_dir", path)
	}
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	// The file takes the socket's mode, so there is no moment at which it is open to all.
	lc := net.ListenConfig{Control: func(_, _ string, c syscall.RawConn) error {
		var chmod error
		err := c.Control(func(fd uintptr) { chmod = unix.Fchmod(int(fd), 0o600) })
		return errors.Join(err, chmod)
	}}
	return lc.Listen(context.Background(), "unix", path)
}
