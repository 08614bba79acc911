package api

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"time"
)

// A response is the http.ResponseWriter of a connection's one request.
type response struct {
	conn   net.Conn
	out    *bufio.Writer
	header http.Header

	started, bodiless bool
	// chunked lets a client tell a whole answer from one that was cut off.
	chunked bool
}

// newResponse takes a nil request for one that could not be read.
func newResponse(conn net.Conn, r *http.Request) *response {
	w := &response{conn: conn, out: bufio.NewWriter(conn), header: http.Header{}}
	if r != nil {
		w.bodiless, w.chunked = r.Method == http.MethodHead, r.ProtoAtLeast(1, 1)
	}
	return w
}

func (w *response) Header() http.Header { return w.header }

func (w *response) WriteHeader(status int) {
	if w.started {
		return
	}
	w.started = true
	w.bodiless = w.bodiless || status == http.StatusNoContent
	if w.chunked = w.chunked && !w.bodiless; w.chunked {
		w.header.Set("Transfer-Encoding", "chunked")
	}
	w.header.Set("Connection", "close")
	w.header.Set("Date", time.Now().UTC().Format(http.TimeFormat))
	// out keeps an error, and returns it from every later call.
	_, _ = fmt.Fprintf(w.out, "HTTP/1.1 %d %s\r\n", status, http.StatusText(status))
	_ = w.header.Write(w.out)
	_, _ = w.out.WriteString("\r\n")
}

func (w *response) Write(p []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	switch {
	case w.bodiless || len(p) == 0:
		return len(p), nil
	case !w.chunked:
		return w.out.Write(p)
	}
	_, _ = fmt.Fprintf(w.out, "%x\r\n", len(p))
	n, _ := w.out.Write(p)
	_, err := w.out.WriteString("\r\n")
	return n, err
}

// FlushError serves http.ResponseController.
func (w *response) FlushError() error {
	w.WriteHeader(http.StatusOK)
	return w.out.Flush()
}

// SetWriteDeadline serves http.ResponseController.
func (w *response) SetWriteDeadline(t time.Time) error { return w.conn.SetWriteDeadline(t) }

func (w *response) finish() {
	if w.WriteHeader(http.StatusOK); w.chunked {
		_, _ = w.out.WriteString("0\r\n\r\n")
	}
	_ = w.out.Flush()
}
