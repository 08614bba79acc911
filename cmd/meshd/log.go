package main

import (
	"bytes"
	"fmt"
	"io"
	"sync/atomic"
	"time"
)

// A logWriter passes lines on in the background, and drops them if their reader
// falls behind: a stuck syslog must not stop the routing.
type logWriter struct {
	lines   chan []byte // nil ends them
	done    chan struct{}
	dropped atomic.Int32
}

func newLogWriter(out io.Writer) *logWriter {
	const backlog = 256
	w := &logWriter{lines: make(chan []byte, backlog), done: make(chan struct{})}
	go func() {
		defer close(w.done)
		for line := <-w.lines; line != nil; line = <-w.lines {
			_, _ = out.Write(line)
			if n := w.dropped.Swap(0); n > 0 {
				fmt.Fprintf(out, "level=WARN msg=\"log lines were lost\" count=%d\n", n)
			}
		}
	}()
	return w
}

func (w *logWriter) Write(line []byte) (int, error) {
	select {
	case w.lines <- bytes.Clone(line):
	default:
		w.dropped.Add(1)
	}
	return len(line), nil
}

// close waits a moment for the last lines.
func (w *logWriter) close() {
	timeout := time.After(time.Second)
	select {
	case w.lines <- nil:
	case <-timeout:
		return
	}
	select {
	case <-w.done:
	case <-timeout:
	}
}
