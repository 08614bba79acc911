package web

import (
	"net"
	"strings"
	"testing"

	"meshd/internal/api"
	"meshd/internal/daemon/parttest"
)

func TestATakenPortIsTriedAgain(t *testing.T) {
	r := parttest.New(t)
	rival, err := net.Listen("tcp", "127.0.0.1:0")
	r.Check(err)
	s, err := Open(r.Loop, r.Report.Log, struct{ api.Backend }{}, r.Config("").Socket())
	r.Check(err)
	defer s.Close()
	problems := func() []string {
		var status api.Status
		s.Describe(&status)
		return status.Problems
	}
	s.Listen(rival.Addr().String())
	if got := problems(); len(got) != 1 || !strings.Contains(got[0], "in use") {
		t.Errorf("the problems are %q", got)
	}
	r.Check(rival.Close())
	r.Await("the port to be served", func() bool { return problems() == nil && s.tcp != nil })
}

func TestEachFormOfAddressIsListenedOn(t *testing.T) {
	for address, want := range map[string]string{"localhost:0": "127.0.0.1", "127.0.0.2:0": "127.0.0.2", "[::ffff:127.0.0.1]:0": "127.0.0.1"} {
		l, err := listenTCP(address)
		if err != nil {
			t.Fatal(err)
		}
		if host, _, _ := net.SplitHostPort(l.Addr().String()); host != want {
			t.Errorf("%s listens on %v", address, l.Addr())
		}
		l.Close()
	}
}
