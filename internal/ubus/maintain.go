package ubus

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"time"
)

// The pauses between attempts to connect. The first two are procd's.
const (
	firstRetry = 50 * time.Millisecond
	lastRetry  = time.Second
	// absentRetry lets the process sleep on a system that has no ubusd.
	absentRetry = 5 * time.Second
)

// Maintain runs session on a connection to the ubusd at path, and again on a
// new one whenever the session or the connection ends, until ctx does. The
// session's context ends with its connection. A lasting fault is logged once.
func Maintain(ctx context.Context, path string, log *slog.Logger, session func(context.Context, *Conn) error) {
	reported := false
	for pause := firstRetry; ; pause = min(2*pause, lastRetry) {
		conn, err := Dial(ctx, path)
		if err == nil {
			began := time.Now()
			err = conn.run(ctx, session)
			if time.Since(began) > lastRetry {
				pause, reported = firstRetry, false
			}
		} else if _, missing := os.Stat(filepath.Dir(path)); missing != nil && pause == lastRetry {
			pause = absentRetry
		}
		if ctx.Err() != nil {
			return
		}
		if err != nil && !reported {
			reported = true
			log.Info("running without ubus until it is available", "cause", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

func (c *Conn) run(ctx context.Context, session func(context.Context, *Conn) error) error {
	defer c.Close()
	defer context.AfterFunc(ctx, c.Close)()
	err := session(c.life, c)
	if cause := c.Err(); cause != nil {
		return cause
	}
	return err
}
