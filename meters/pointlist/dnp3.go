package pointlist

import (
	"context"
	"math"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
	"github.com/gridpoll/gridpoll/meters/internal/fetch"
	"github.com/gridpoll/gridpoll/meters/internal/scale"
)

// NewDNP3 returns the meter that a list of DNP3 addresses describes. It does no I/O.
func NewDNP3(client *dnp3.Client, list *List, config Config) (*Meter, error) {
	if client == nil {
		return nil, fail.Invalid("the client is nil")
	}
	name := gridpoll.Error{Protocol: "dnp3", Endpoint: client.Endpoint(), Address: client.Address()}
	return newMeter(list, dnp3Family, &dnp3Device{Client: client, list: list, eventInterval: config.EventInterval}, name, config)
}

type dnp3Device struct {
	*dnp3.Client
	list          *List
	eventInterval time.Duration
	witness       fetch.Witness
	inspector     inspector
}

// sampleDNP3 sets a reading from a point, with its number in Value.
func sampleDNP3(r *meters.Reading, p *dnp3.Point) {
	dnp3meter.Fill(r, p)
	if r.Value = p.Value; isFloat32(p.Variation) {
		r.Value = scale.Float32(float32(p.Value), 0)
	}
	// These variations have no flag to say that they were clipped.
	if v := p.Variation; v.Group == 30 && (v.Number == 4 && math.Abs(p.Value) >= math.MaxInt16 || v.Number == 3 && math.Abs(p.Value) >= math.MaxInt32) {
		r.Quality |= meters.OverRange
	}
}

func isFloat32(v dnp3.Variation) bool {
	switch v.Group {
	case 30:
		return v.Number == 5
	case 40:
		return v.Number == 3
	case 32, 42:
		return v.Number == 5 || v.Number == 7
	}
	return false
}

func (d *dnp3Device) inspect(ctx context.Context, c *check) (finding, error) {
	return d.inspector.inspect(ctx, d, c)
}

func (d *dnp3Device) operate(ctx context.Context, c control, on bool, width time.Duration) error {
	command := dnp3.CROB{Index: uint16(c.number), On: width}
	switch {
	case c.has(tripClose) && on:
		command.Code = dnp3.Close
	case c.has(tripClose):
		command.Code = dnp3.Trip
	case width > 0:
		command.Code = dnp3.PulseOn
	case on:
		command.Code = dnp3.LatchOn
	default:
		command.Code = dnp3.LatchOff
	}
	if c.has(tripClose) && width == 0 {
		command.On = tripClosePulse
	}
	if c.has(direct) {
		return d.Operate(ctx, dnp3.DirectOperate, command)
	}
	return d.Operate(ctx, dnp3.SelectBeforeOperate, command)
}

// tripClosePulse is the width of a close or a trip whose caller gives none.
const tripClosePulse = time.Second
