package api

import (
	"bufio"
	"errors"
	"strconv"
	"strings"
	"testing"
)

func TestSlowReaderLearnsWhatItLost(t *testing.T) {
	var h Hub
	s, _ := h.Subscribe()
	const published = 2 * eventBacklog
	for range published {
		h.Publish(Event{Kind: "early"})
	}
	received := len(s.C)
	for range received {
		<-s.C
	}
	h.Publish(Event{Kind: "late"})
	if e := <-s.C; e.Kind != EventsLost || e.Detail != strconv.Itoa(published-received) {
		t.Errorf("after %d of %d: %+v", received, published, e)
	}
	if e := <-s.C; e.Kind != "late" {
		t.Errorf("then %+v", e)
	}
	if s.Close(); h.Active() {
		t.Error("active with no reader")
	}
}

func TestStreamsAreLimitedAndHideMACs(t *testing.T) {
	b := &backend{}
	c := remote(t, Public(b))
	var lines *bufio.Scanner
	for range maxStreams {
		body, err := c.Open(t.Context(), "events", Query{})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = body.Close() })
		lines = bufio.NewScanner(body)
	}
	if _, err := c.Open(t.Context(), "events", Query{}); !errors.As(err, new(*Error)) {
		t.Errorf("one stream too many: %v", err)
	}

	b.Publish(Event{Topic: TopicClient, Kind: "client_changed", MAC: secretMAC, Name: hostile, Detail: "lost " + secretMAC})
	for lines.Scan() && lines.Text() != "event: client" {
		continue
	}
	if !lines.Scan() || !strings.HasSuffix(lines.Text(), "}") || strings.Contains(lines.Text(), secretMAC) {
		t.Errorf("the event's data is %q", lines.Text())
	}
}
