package ubus

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"
)

// timeout bounds each request and each write: ubusd times nothing out.
const timeout = 10 * time.Second

// A Conn is a connection to ubusd. It is safe for concurrent use.
//
// One goroutine reads from it and never waits for the program, because ubusd
// silently drops what a slow reader leaves queued.
type Conn struct {
	sock    net.Conn
	writing sync.Mutex

	life context.Context // its cause is why the connection ended
	end  context.CancelCauseFunc

	mu       sync.Mutex
	seq      uint16
	requests map[uint16]*request
	objects  map[uint32]receiver
}

// A receiver takes the frames addressed to one of our objects, on the
// reading goroutine.
type receiver func(*frame)

// A request collects data frames until a status ends it. onData runs
// on the reading goroutine, and so in order with notifications.
type request struct {
	peer   uint32
	onData func(*frame)
	status chan Status
}

// Dial connects to the ubusd that listens at path.
func Dial(ctx context.Context, path string) (*Conn, error) {
	sock, err := new(net.Dialer).DialUnix(ctx, "unix", nil, &net.UnixAddr{Name: path})
	if err != nil {
		return nil, err
	}
	c := &Conn{sock: sock, requests: map[uint16]*request{}, objects: map[uint32]receiver{}}
	c.life, c.end = context.WithCancelCause(context.Background())

	defer context.AfterFunc(ctx, c.Close)()
	defer time.AfterFunc(timeout, c.Close).Stop()
	r := bufio.NewReader(sock)
	hello, err := readFrame(r)
	if err == nil && hello.typ != frameHello {
		err = errMalformed
	}
	if err != nil {
		c.Close()
		return nil, fmt.Errorf("no greeting from %s: %w", path, err)
	}
	go c.read(r)
	return c, nil
}

// Close ends the connection, and with it every object and subscription.
func (c *Conn) Close() { c.fail(net.ErrClosed) }

// Done is closed once the connection has ended.
func (c *Conn) Done() <-chan struct{} { return c.life.Done() }

// Err tells why the connection ended, or is nil.
func (c *Conn) Err() error { return context.Cause(c.life) }

func (c *Conn) fail(cause error) {
	c.end(cause)
	_ = c.sock.Close() // nothing is buffered, and it may be closed already
}

func (c *Conn) read(r *bufio.Reader) {
	for {
		f, err := readFrame(r)
		if err != nil {
			c.fail(fmt.Errorf("read from ubusd: %w", err))
			return
		}
		if f.typ == frameData || f.typ == frameStatus {
			c.deliverAnswer(f)
			continue
		}
		c.mu.Lock()
		receive := c.objects[f.attrs.uint32(attrObject)]
		c.mu.Unlock()
		switch {
		case receive != nil:
			receive(f)
		case f.typ == frameInvoke:
			c.acknowledge(f) // a notification that crossed its subscription's end
		}
	}
}

func (c *Conn) deliverAnswer(f *frame) {
	c.mu.Lock()
	r := c.requests[f.seq]
	if r == nil || r.peer != f.peer {
		c.mu.Unlock()
		return
	}
	if f.typ == frameStatus {
		delete(c.requests, f.seq)
	}
	c.mu.Unlock()

	if f.typ == frameStatus {
		r.status <- Status(f.attrs.uint32(attrStatus))
	} else if r.onData != nil {
		r.onData(f)
	}
}

func (c *Conn) write(f *frame) error {
	if len(f.attrs[attrData]) > MaxTableSize {
		return ErrTooLarge
	}
	b := f.encode()
	c.writing.Lock()
	defer c.writing.Unlock()
	err := c.sock.SetWriteDeadline(time.Now().Add(timeout))
	if err == nil {
		_, err = c.sock.Write(b)
	}
	if err != nil {
		// Part of a frame may be out, so the stream is beyond repair.
		c.fail(fmt.Errorf("write to ubusd: %w", err))
		return c.Err()
	}
	return nil
}

// request sends f and waits for its status. Unless that is what ends the
// wait, onData may still be running when request returns.
func (c *Conn) request(ctx context.Context, f *frame, onData func(*frame)) error {
	r := &request{peer: f.peer, onData: onData, status: make(chan Status, 1)}
	c.mu.Lock()
	c.seq++
	f.seq = c.seq
	c.requests[f.seq] = r
	c.mu.Unlock()
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.requests, f.seq)
	}()

	if err := c.write(f); err != nil {
		return err
	}
	expiry := time.NewTimer(timeout)
	defer expiry.Stop()
	select {
	case status := <-r.status:
		if status != StatusOK {
			return status
		}
		return nil
	case <-expiry.C:
		return StatusTimeout
	case <-ctx.Done():
		return ctx.Err()
	case <-c.Done():
		return c.Err()
	}
}

// Lookup returns the ids of the objects at path, by their paths. A trailing
// "*" matches any ending. Finding none is no error.
func (c *Conn) Lookup(ctx context.Context, path string) (map[string]uint32, error) {
	found := map[string]uint32{}
	err := c.request(ctx, &frame{typ: frameLookup, attrs: attrs{attrPath: stringAttr(path)}}, func(f *frame) {
		found[f.attrs.string(attrPath)] = f.attrs.uint32(attrObject)
	})
	if err != nil && !errors.Is(err, StatusNotFound) {
		return nil, fmt.Errorf("look up %s: %w", path, err)
	}
	if err != nil {
		return map[string]uint32{}, nil
	}
	return found, nil
}

// Call calls a method of the object at path, and decodes its reply into
// result unless that is nil.
func (c *Conn) Call(ctx context.Context, path, method string, args, result any) error {
	found, err := c.Lookup(ctx, path)
	if err != nil {
		return err
	}
	var reply Table
	if id, ok := found[path]; ok {
		err = c.invoke(ctx, id, method, args, func(t Table) { reply = t })
	} else {
		err = StatusNotFound
	}
	if err == nil && result != nil {
		err = reply.Unmarshal(result)
	}
	if err != nil {
		return fmt.Errorf("call %s %s: %w", path, method, err)
	}
	return nil
}

func (c *Conn) invoke(ctx context.Context, object uint32, method string, args any, onReply func(Table)) error {
	data, err := Marshal(args)
	if err != nil {
		return err
	}
	call := &frame{typ: frameInvoke, peer: object, attrs: attrs{
		attrObject: uint32Attr(object), attrMethod: stringAttr(method), attrData: data,
	}}
	return c.request(ctx, call, func(f *frame) {
		if onReply != nil {
			onReply(f.attrs[attrData])
		}
	})
}

// addObject creates an object whose frames go to receive. It is entered by
// the reading goroutine, so that not even the very next frame is missed.
func (c *Conn) addObject(ctx context.Context, description attrs, receive receiver) (uint32, error) {
	var id uint32
	err := c.request(ctx, &frame{typ: frameAddObject, attrs: description}, func(f *frame) {
		id = f.attrs.uint32(attrObject)
		c.mu.Lock()
		defer c.mu.Unlock()
		c.objects[id] = receive
	})
	if errors.Is(err, StatusTimeout) {
		// ubusd may add it yet, and the name would then lead to nobody for good.
		c.fail(fmt.Errorf("ubusd has not added an object in %v", timeout))
	}
	if err != nil {
		return 0, err
	}
	return id, nil
}

// removeObject does not wait for the answer, so a receiver may call it.
func (c *Conn) removeObject(id uint32) {
	c.mu.Lock()
	delete(c.objects, id)
	c.seq++
	seq := c.seq
	c.mu.Unlock()
	// A failed write ends the connection, which removes the object too.
	_ = c.write(&frame{typ: frameRemoveObject, seq: seq, attrs: attrs{attrObject: uint32Attr(id)}})
}

// answer ends a call to one of our objects. ubusd drops an answer that does
// not name the object.
func (c *Conn) answer(call *frame, reply Table, status Status) {
	object := call.attrs[attrObject]
	if reply != nil {
		err := c.write(&frame{frameData, call.seq, call.peer, attrs{attrObject: object, attrData: reply}})
		if err != nil {
			status = StatusNoMemory
		}
	}
	// A failed write ends the connection, which is all that could be done.
	_ = c.write(&frame{frameStatus, call.seq, call.peer, attrs{attrStatus: uint32Attr(uint32(status)), attrObject: object}})
}

// acknowledge agrees to a notification if its sender is waiting. Events come
// from ubusd itself, as peer 0, and take no answer.
func (c *Conn) acknowledge(notification *frame) {
	if notification.peer != 0 && !notification.attrs.bool(attrNoReply) {
		c.answer(notification, nil, StatusOK)
	}
}
