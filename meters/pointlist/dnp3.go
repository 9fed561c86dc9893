package pointlist

import (
	"context"
	"math"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/native"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
	"github.com/gridpoll/gridpoll/meters/internal/fetch"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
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

func (d *dnp3Device) events(ctx context.Context, identify func(context.Context) error, handle func(meters.Event) error) error {
	// The stream makes one reading of a point, and several rows may share it. So the
	// decoder leaves the number as it is, and the handler names and scales it.
	decode := func(p *dnp3.Point) (meters.Reading, bool) {
		r := dnp3meter.Unlisted(p)
		if len(d.list.byPlace[placeOf(p)]) == 0 {
			return r, false
		}
		sampleDNP3(&r, p)
		return r, true
	}
	stream := dnp3meter.Stream{
		Client: d.Client, EventInterval: d.eventInterval,
		Decoder: func(ctx context.Context) (dnp3meter.Decoder, error) { return decode, identify(ctx) },
	}
	return stream.Run(ctx, func(e meters.Event) error {
		kind, number, _ := native.Split(e.Reading.Address)
		if at := (address{tablesByPrefix[kind], number}); len(d.list.byPlace[at]) > 0 {
			return d.list.announce(e, at, at.table == doubleBitInputs, handle)
		}
		return handle(e)
	})
}

// inspector makes identity checks by an ordinary poll of one point.
type inspector struct {
	idle sync.Map // of *check to the reader.Poll that nobody is running
}

func (i *inspector) inspect(ctx context.Context, d device, c *check) (finding, error) {
	kept, _ := i.idle.LoadAndDelete(c)
	poll, ok := kept.(reader.Poll)
	if !ok {
		poll = d.prepare([]reader.Wanted[spec]{{Entry: &entry{Spec: c.spec}}})
	}
	defer i.idle.Store(c, poll)
	readings := []meters.Reading{{Quality: meters.Missing}}
	err := poll(ctx, readings)
	return finding{answered: readings[0].Quality != meters.Missing, number: readings[0].Value}, err
}
