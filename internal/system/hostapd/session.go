package hostapd

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"meshd/internal/core/order"
)

const (
	replyTimeout = 2 * time.Second
	// pingInterval bounds how long a killed hostapd goes unnoticed. One that
	// exits or restarts shows in the directory at once.
	pingInterval = 15 * time.Second
	// pairWindow is how far apart the two events of one association may be.
	pairWindow = time.Second
	// maxStations is above the 2,007 association IDs of 802.11.
	maxStations = 4096
)

var (
	errSilent = errors.New("hostapd does not answer")
	errGone   = errors.New("hostapd has stopped")
)

// An arrival is the last sign that a station associated.
type arrival struct {
	at time.Time
	// unpaired is the event that told of it, until the other of
	// eventConnected and eventHandshake has followed.
	unpaired string
}

// A session lasts from attaching to a hostapd until it is gone.
type session struct {
	*follower
	socket *socket

	arrivals map[MAC]arrival
	listing  map[MAC]Station // the table so far, while it is being read
	unnamed  []MAC           // arrivals that wait for their User-Name
}

// attach asks for events. A hostapd that is starting may take long to answer.
func (s *session) attach(ctx context.Context) error {
	reply, err := s.request(ctx, "ATTACH")
	if err != nil {
		return err
	}
	if !strings.HasPrefix(reply, "OK") {
		return fmt.Errorf("hostapd answers ATTACH with %.40q", reply)
	}
	s.report(Event{Kind: Attached})
	return nil
}

// run returns why the session ended. Silence does not end it: a busy hostapd
// still has its stations, and still sends their events.
func (s *session) run(ctx context.Context) error {
	ping := time.NewTicker(pingInterval)
	defer ping.Stop()

	err := s.list(ctx)
	for err == nil || errors.Is(err, errSilent) {
		if len(s.unnamed) > 0 {
			err = s.name(ctx)
			continue
		}
		select {
		case datagram, ok := <-s.socket.received:
			if !ok {
				return errGone
			}
			s.dispatch(datagram)
		case e := <-s.evictions:
			err = s.evict(ctx, e)
		case <-s.changed:
			err = s.check()
		case <-ping.C:
			err = s.check()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return err
}

// check finds out whether hostapd is still there. Sending to a dead one fails,
// so the answer is not waited for.
func (s *session) check() error {
	if !s.socket.current() {
		return errGone
	}
	return s.send("PING")
}

func (s *session) send(command string) error {
	switch err := s.socket.send(command, replyTimeout); {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return errSilent
	case err != nil:
		return fmt.Errorf("%w: %w", errGone, err)
	}
	return nil
}

// request returns the reply to a command, and passes on events meanwhile.
func (s *session) request(ctx context.Context, command string) (string, error) {
	if err := s.send(command); err != nil {
		return "", err
	}
	timeout := time.After(replyTimeout)
	for {
		select {
		case datagram, ok := <-s.socket.received:
			if !ok {
				return "", errGone
			}
			if !s.dispatch(datagram) && !strings.HasPrefix(datagram, "PONG") {
				return datagram, nil
			}
		case <-s.changed:
			if err := s.check(); err != nil {
				return "", err
			}
		case <-timeout:
			return "", errSilent
		case <-ctx.Done():
			return "", ctx.Err()
		}
	}
}

// dispatch acts on a datagram if it is an event, and reports whether it was.
func (s *session) dispatch(datagram string) bool {
	name, arg, isEvent := splitEvent(datagram)
	switch kind, mac, ok := stationEvent(name, arg); {
	case ok && kind == Arrived:
		s.arrive(mac, name)
	case ok:
		s.leave(mac)
	case isEvent:
		if news, ok := steeringNews(datagram); ok {
			s.report(Event{Kind: Steering, News: news})
		}
	}
	return isEvent
}

func (s *session) arrive(mac MAC, event string) {
	now := time.Now()
	last, known := s.arrivals[mac]
	if last.unpaired != "" && last.unpaired != event && now.Sub(last.at) < pairWindow {
		s.arrivals[mac] = arrival{at: last.at}
		return
	}
	if !known && len(s.arrivals) >= maxStations {
		clear(s.arrivals) // forgetting costs at most a repeated event
	}
	s.arrivals[mac] = arrival{at: now, unpaired: event}
	if s.listing != nil {
		s.listing[mac] = Station{MAC: mac}
	}
	if !s.UserNames {
		s.report(Event{Kind: Arrived, At: now, Station: Station{MAC: mac}})
	} else if len(s.unnamed) < maxStations {
		s.unnamed = append(s.unnamed, mac)
	}
}

func (s *session) leave(mac MAC) {
	delete(s.arrivals, mac)
	delete(s.listing, mac)
	s.unnamed = slices.DeleteFunc(s.unnamed, func(m MAC) bool { return m == mac })
	s.report(Event{Kind: Left, Station: Station{MAC: mac}})
}

// name reports the oldest waiting arrival, with its User-Name if it has one.
func (s *session) name(ctx context.Context) error {
	mac := s.unnamed[0]
	s.unnamed = s.unnamed[1:]
	reply, err := s.request(ctx, "STA "+mac.String())
	station := Station{MAC: mac}
	if e, ok := parseEntry(reply); ok && e.MAC == mac {
		station.UserName = e.UserName
	}
	if a, here := s.arrivals[mac]; here {
		s.report(Event{Kind: Arrived, At: a.at, Station: station})
	}
	return err
}

func (s *session) evict(ctx context.Context, e Eviction) error {
	for len(s.socket.received) > 0 {
		s.dispatch(<-s.socket.received)
	}
	if s.arrivals[e.MAC].at.After(e.AsOf) {
		return nil
	}
	command := "DEAUTHENTICATE " + e.MAC.String()
	if !e.Notify {
		command += " tx=0"
	}
	_, err := s.request(ctx, command)
	return err
}

// list reports the stations that hostapd holds, if it can tell.
func (s *session) list(ctx context.Context) error {
	s.listing = map[MAC]Station{}
	defer func() { s.listing = nil }()

	const first = "STA-FIRST"
	command := first
	for range 2 * maxStations {
		reply, err := s.request(ctx, command)
		if err != nil {
			return err
		}
		e, ok := parseEntry(reply)
		switch {
		case ok:
			if e.authorised {
				s.listing[e.MAC] = e.Station
			}
			command = "STA-NEXT " + e.MAC.String()
		case strings.TrimSpace(reply) == "":
			s.report(Event{Kind: Listed, Stations: sorted(s.listing)})
			return nil
		case command != first && strings.HasPrefix(reply, "FAIL"):
			command = first // the station that marked our place has left
		default:
			return nil
		}
	}
	return nil
}

func sorted(stations map[MAC]Station) []Station {
	list := make([]Station, 0, len(stations))
	for _, s := range stations {
		list = append(list, s)
	}
	order.Sort(list, func(a, b Station) int { return slices.Compare(a.MAC[:], b.MAC[:]) })
	return list
}
