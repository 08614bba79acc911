package api

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"strings"
	"sync"
	"time"

	"meshd/internal/api/http1"

	"golang.org/x/sys/unix"
)

// The limits of each listener.
const (
	maxConnections = 32
	maxHeader      = 8 << 10
	maxBody        = 4 << 10
	// maxInput is how much is read after the header, wanted or not.
	maxInput = 256 << 10
	// maxViews is how many views are built at once, as each may be large.
	maxViews = 4

	readTimeout    = 5 * time.Second
	requestTimeout = time.Minute
	// writeTimeout is how long a reader of events may take none.
	writeTimeout = 10 * time.Second
	// lingerTimeout is how long a client may take to close after its answer.
	lingerTimeout = 500 * time.Millisecond
	// closeTimeout is what the answers under way get when the server closes.
	closeTimeout = 20 * time.Millisecond
	acceptPause  = 100 * time.Millisecond
)

// A Server serves HTTP/1 on one listener, one request to a connection.
type Server struct {
	listener net.Listener
	cancel   context.CancelFunc
	ended    chan struct{}
}

// Serve starts a server, which takes over the listener.
func Serve(l net.Listener, h Mux) *Server {
	ctx, cancel := context.WithCancel(context.Background())
	s := &Server{listener: l, cancel: cancel, ended: make(chan struct{})}
	go s.accept(ctx, h)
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
	select {
	case <-s.ended:
	case <-time.After(closeTimeout):
	}
}

func (s *Server) accept(ctx context.Context, h Mux) {
	var connections sync.WaitGroup
	defer close(s.ended)
	defer connections.Wait()
	for places := make(chan struct{}, maxConnections); ; {
		places <- struct{}{}
		conn, err := s.listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil: // such as a lack of descriptors
			<-places
			time.Sleep(acceptPause)
		default:
			connections.Go(func() {
				serveConn(ctx, conn, h)
				<-places
			})
		}
	}
}

// serveConn logs nothing, as a client must not be able to fill the log.
func serveConn(ctx context.Context, conn net.Conn, h Mux) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(closeTimeout, func() { _ = conn.Close() }) })()
	// A handler's panic costs its client the answer's end, and routing nothing.
	defer func() { _ = recover() }()

	_ = conn.SetReadDeadline(time.Now().Add(readTimeout))
	_ = conn.SetWriteDeadline(time.Now().Add(requestTimeout))
	input := &io.LimitedReader{R: conn, N: maxHeader}
	request, err := http1.ReadRequest(bufio.NewReader(input))
	w := http1.NewResponse(conn, request)
	switch {
	case err == nil:
		input.N = maxInput
		handle(ctx, conn, w, request, h)
	case input.N == 0:
		writeError(w, http1.StatusRequestHeaderFieldsTooLarge, fmt.Sprintf("the header is longer than %d bytes", maxHeader))
	case errors.Is(err, io.EOF), errors.Is(err, os.ErrDeadlineExceeded):
		return
	default:
		writeError(w, http1.StatusBadRequest, "this is not a plain HTTP request")
	}
	w.Finish()
	linger(conn)
}

func handle(ctx context.Context, conn net.Conn, w *http1.Response, r *http1.Request, h Mux) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	if r.Method == http1.MethodGet {
		// A reader of events that leaves must give up its place at once.
		r.Body = strings.NewReader("")
		_ = conn.SetReadDeadline(time.Time{})
		go func() {
			_, _ = io.CopyN(io.Discard, conn, maxInput)
			cancel()
		}()
	}
	h.serve(w, r.WithContext(ctx))
}

// linger waits for the client to close first. Closing over unread input would
// reset the connection, and could destroy the answer on its way.
func linger(conn net.Conn) {
	if half, ok := conn.(interface{ CloseWrite() error }); ok {
		_ = half.CloseWrite()
	}
	_ = conn.SetReadDeadline(time.Now().Add(lingerTimeout))
	_, _ = io.CopyN(io.Discard, conn, maxInput)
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
	l, err := listenPrivately(path)
	if err != nil {
		return nil, fmt.Errorf("listen on %s: %w", path, err)
	}
	l.(*net.UnixListener).SetUnlinkOnClose(true)
	return l, nil
}

// listenPrivately does without net.ListenConfig, which would link a DNS client
// into the program.
func listenPrivately(path string) (net.Listener, error) {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	socket := os.NewFile(uintptr(fd), path)
	defer socket.Close()
	// The file takes the socket's mode, so there is no moment at which it is open to all.
	if err := unix.Fchmod(fd, 0o600); err != nil {
		return nil, err
	}
	if err := unix.Bind(fd, &unix.SockaddrUnix{Name: path}); err != nil {
		return nil, err
	}
	if err := unix.Listen(fd, unix.SOMAXCONN); err != nil {
		return nil, err
	}
	return net.FileListener(socket)
}
