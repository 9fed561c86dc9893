package dnp3

import (
	"context"
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/dnp3/internal/master"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// command sends one request that alters the outstation and is answered by
// indications alone.
func (c *Client) command(ctx context.Context, op string, priority line.Priority, function dnp3app.Function, objects []byte) error {
	if size := dnp3app.RequestHeaderSize + len(objects); size > c.config.MaxRequest {
		return c.reject(op, fail.Invalid("the request has %d octets, and MaxRequest is %d", size, c.config.MaxRequest))
	}
	return c.change(ctx, op, priority, func(t *master.Turn) error {
		_, err := request(t, function, objects)
		return err
	})
}

// FreezeMode says what a freeze does.
type FreezeMode uint8

// The kinds of freeze. With NoAck, success means only that the request was sent.
const (
	FreezeOnly FreezeMode = iota
	FreezeOnlyNoAck
	FreezeAndClear // the running values start again from zero
	FreezeAndClearNoAck
)

// Freeze copies the named points to their frozen counterparts. No headers means
// all counters.
func (c *Client) Freeze(ctx context.Context, mode FreezeMode, headers ...Header) error {
	const op = "freeze"
	if len(headers) == 0 {
		headers = []Header{All(Counter.Static(0))}
	}
	objects, err := staticObjects(headers)
	if mode > FreezeAndClearNoAck {
		err = fail.Invalid("freeze mode %d does not exist", mode)
	}
	if err != nil {
		return c.reject(op, err)
	}
	return c.command(ctx, op, line.Control, dnp3app.Freeze+dnp3app.Function(mode), objects)
}

// FreezeAt has the outstation freeze the named points when its own clock reads at,
// and then at each interval, in whole milliseconds; zero freezes once. A zero at
// counts the intervals from the start of the present hour. No headers means all
// counters. A broadcast goes without acknowledgement.
func (c *Client) FreezeAt(ctx context.Context, at time.Time, interval time.Duration, headers ...Header) error {
	const op, withInterval = "freeze at time", 2
	if len(headers) == 0 {
		headers = []Header{All(Counter.Static(0))}
	}
	objects, err := staticObjects(headers)
	when := dnp3app.Object{Value: float64(interval.Milliseconds())}
	switch {
	case err != nil:
	case interval < 0 || interval%time.Millisecond != 0 || interval.Milliseconds() > math.MaxUint32:
		err = fail.Invalid("an interval of %v is not 0 to 2³²-1 whole milliseconds", interval)
	case !at.IsZero():
		when.Time, err = toWireTime(at, c.config.Zone), c.checkTime(at)
	case interval == 0:
		err = fail.Invalid("give a time or an interval; Freeze freezes at once")
	}
	if err != nil {
		return c.reject(op, err)
	}
	function := dnp3app.FreezeAtTime
	if c.station.IsBroadcast() {
		function = dnp3app.FreezeAtTimeNoAck
	}
	schedule := dnp3app.Count(dnp3app.GroupTime, withInterval, 1).AppendObjects(nil, when)
	return c.command(ctx, op, line.Normal, function, append(schedule, objects...))
}

// AssignClass puts the events of the named points in one class. Class0 means
// that they make none.
func (c *Client) AssignClass(ctx context.Context, class Classes, headers ...Header) error {
	const op = "assign class"
	objects, err := staticObjects(headers)
	if class > AllClasses || bits.OnesCount8(uint8(class)) != 1 {
		err = fail.Invalid("name exactly one class")
	}
	if err != nil {
		return c.reject(op, err)
	}
	return c.command(ctx, op, line.Normal, dnp3app.AssignClass, append(class.headers().octets, objects...))
}

func staticObjects(headers []Header) ([]byte, error) {
	events, static, err := encodeHeaders(headers)
	if err == nil && len(events.ends) > 0 {
		err = fail.Invalid("name points by their static variation, not their events")
	}
	return static.octets, err
}

// Deadband is how far an analog input must move to make an event.
type Deadband struct {
	Index uint16
	Value float64
}

// SetDeadbands writes dead bands in one request, in the first variation of g34
// that holds them all: 16 bits, 32 bits or floating point.
func (c *Client) SetDeadbands(ctx context.Context, deadbands ...Deadband) error {
	const op = "set dead bands"
	if len(deadbands) == 0 {
		return c.reject(op, fail.Invalid("there is no dead band"))
	}
	objects := make([]dnp3app.Object, len(deadbands))
	for i, d := range deadbands {
		objects[i] = dnp3app.Object{Index: d.Index, Value: d.Value}
	}
	for variation := uint8(1); variation <= 3; variation++ {
		layout := dnp3app.Lookup(dnp3app.GroupDeadband, variation)
		if !slices.ContainsFunc(deadbands, func(d Deadband) bool { return d.Value < 0 || !layout.Holds(d.Value) }) {
			return c.write(ctx, op, AnalogDeadband.Static(variation), objects...)
		}
	}
	return c.reject(op, fail.Invalid("a dead band is negative or fits no variation"))
}

// WriteOctetString sets the octet string at index, to 1 to 255 octets.
func (c *Client) WriteOctetString(ctx context.Context, index uint16, octets string) error {
	const op = "write octet string"
	if len(octets) == 0 || len(octets) > 255 {
		return c.reject(op, fail.Invalid("an octet string has 1 to 255 octets, not %d", len(octets)))
	}
	return c.write(ctx, op, OctetString.Static(uint8(len(octets))), dnp3app.Object{Index: index, Raw: []byte(octets)})
}

func (c *Client) write(ctx context.Context, op string, v Variation, objects ...dnp3app.Object) error {
	for _, o := range objects {
		if err := c.config.checkIndex(o.Index); err != nil {
			return c.reject(op, err)
		}
	}
	return c.command(ctx, op, line.Normal, dnp3app.Write, c.config.appendIndexed(nil, v, objects))
}

// ColdRestart restarts the outstation, and returns how long it says that takes.
func (c *Client) ColdRestart(ctx context.Context) (time.Duration, error) {
	return c.restart(ctx, "cold restart", dnp3app.ColdRestart)
}

// WarmRestart restarts the outstation's DNP3 application, and returns how long
// it says that takes.
func (c *Client) WarmRestart(ctx context.Context) (time.Duration, error) {
	return c.restart(ctx, "warm restart", dnp3app.WarmRestart)
}

func (c *Client) restart(ctx context.Context, op string, function dnp3app.Function) (delay time.Duration, err error) {
	err = c.change(ctx, op, line.Control, func(t *master.Turn) error {
		answer, err := request(t, function, nil)
		if err == nil && t.ExpectsAnswer(function) {
			delay, err = delayIn(answer)
		}
		if t.Committed() && !IIN(answer.IIN).Has(iinRefused) {
			c.station.Outdate()
			t.End() // nothing more is asked of an outstation that is going down
		}
		return err
	})
	return delay, err
}

// delayIn returns the time delay (g52) that an answer must hold.
func delayIn(answer dnp3app.Fragment) (time.Duration, error) {
	got, err := appendStatic(nil, answer.Objects, time.UTC)
	if err != nil {
		return 0, err
	}
	if len(got) != 1 || got[0].Type != TimeDelay {
		return 0, fail.BadReply("the answer holds no time delay (g52)")
	}
	unit := time.Millisecond
	if got[0].Variation.Number == 1 {
		unit = time.Second
	}
	return time.Duration(got[0].Value) * unit, nil
}
