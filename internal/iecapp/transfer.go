package iecapp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/codec/iecfile"
)

// transfer gathers the ASDUs of one file, or of a directory. Package station
// knows what they mean, and when the last has come.
var transfer = procedure{
	next: &transitions{sent: {data: receiving}, receiving: {data: receiving}},
	hear: (*Call).hearTransfer,
}

// fileParts is what has come of a transfer, and its caller has yet to take.
type fileParts struct {
	units []asdu.ASDU
	room  int64 // in octets
}

func (p *fileParts) waiting() bool { return p != nil && len(p.units) > 0 }

func (c *Call) isTransfer() bool { return c.procedure == &transfer }

func (c *Call) hearTransfer(a *asdu.ASDU) signal {
	address, ok := c.client.Files().Address(a)
	switch listing := c.header.Cause == asdu.Requested; {
	case !iecfile.Is(a.Type), !c.addressed(a), a.Cause == asdu.Spontaneous:
	case listing && (a.Type == iecfile.Directory || a.Type == c.header.Type),
		!listing && a.Type != iecfile.Directory && ok && address == c.object[0].Address:
		return data
	}
	return unrelated
}

func (c *Call) takeFilePart(a *asdu.ASDU) {
	if c.parts == nil || c.err != nil {
		return
	}
	if c.parts.room -= int64(len(a.Raw) + 1); c.parts.room < 0 {
		c.fail(fmt.Errorf("%w: the station sends more than it was asked for", gridpoll.ErrTooLarge))
		return
	}
	c.parts.units = append(c.parts.units, a.Clone())
}

// Files returns the codec of the client's file transfers.
func (c *Client) Files() iecfile.Codec {
	return iecfile.Codec{AddressSize: c.Profile().Format.AddressSize, Zone: c.settings.Zone}
}

// MaxObjects returns the setting of that name.
func (c *Client) MaxObjects() int { return c.settings.MaxObjects }

// Transfer is a file transfer under way, bound to the session in which it began.
// A station has one at a time.
type Transfer struct{ call *Call }

// Transfer sends a transfer's first request. At most limit octets of the answers
// wait to be taken. Unless it fails, call Close afterwards.
func (c *Client) Transfer(ctx context.Context, request *asdu.ASDU, limit int64) (Transfer, error) {
	call, err := c.enter(request, Collect, false, nil)
	if err != nil {
		return Transfer{}, err
	}
	c.station.mux.mu.Lock()
	call.parts = &fileParts{room: limit}
	call.object[0].Address, _ = c.Files().Address(request)
	c.station.mux.mu.Unlock()

	t := Transfer{call}
	if err = call.send(ctx); err != nil {
		t.Close(false)
	}
	return t, err
}

// Next returns the station's next ASDU.
func (t Transfer) Next(ctx context.Context) (asdu.ASDU, error) {
	c, m := t.call, t.call.client.station.mux
	if wire := m.profile.Line(); wire.Endpoint().Idle > 0 {
		defer hold(wire)()
	}
	err := ctx.Err()
	if err == nil {
		err = c.awaitAnswer(ctx)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if ctx.Err() != nil || !c.parts.waiting() {
		return asdu.ASDU{}, cmp.Or(ctx.Err(), err)
	}
	a := c.parts.units[0]
	c.parts.units, c.parts.room = c.parts.units[1:], c.parts.room+int64(len(a.Raw)+1)
	return a, nil
}

// Send sends a further request.
func (t Transfer) Send(ctx context.Context, request *asdu.ASDU) error {
	call, err := t.call.client.enter(request, Unanswered, false, nil)
	if err != nil {
		return err
	}
	call.bound, call.generation = true, t.call.generation
	if _, err = call.leave(call.runHeld(ctx)); errors.Is(err, errOutlived) {
		return fmt.Errorf("%w: %w", gridpoll.ErrDisconnected, err)
	}
	return err
}

// Close ends the transfer. Unless the station is known to be done with it, a
// stand-in takes away what is still to come.
func (t Transfer) Close(done bool) {
	c, m := t.call, t.call.client.station.mux
	m.mu.Lock()
	if c.progress = time.Now(); done {
		c.state = finished
	}
	m.mu.Unlock()
	_, _ = c.leave(nil) // the caller has had each error
}
