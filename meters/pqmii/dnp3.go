package pqmii

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/steps"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// outstation is the meter's DNP3 side.
type outstation struct {
	*reader.Reader[dnp3Setup, *pqmiimap.DNP3Point]
	client *dnp3.Client
	config Config

	recognized atomic.Bool // the latest model check passed
}

// NewDNP3 returns a meter on the port that is set to DNP3. It does no I/O. Closing
// the meter leaves the client's line open.
func NewDNP3(client *dnp3.Client, config Config) (*Meter, error) {
	if err := config.check(client == nil); err != nil {
		return nil, err
	}
	o := &outstation{client: client, config: config}
	o.Reader = reader.New(o, config.reader())
	return &Meter{port: o, outstation: o, line: client}, nil
}

// Generation implements [reader.Source].
func (o *outstation) Generation() uint64 { return o.client.Generation() }

// Wrap implements [reader.Source].
func (o *outstation) Wrap(op string, err error) error { return dnp3meter.Wrap(o.client, op, err) }

// The port takes no range of counters, only a count of them.
var dnp3Rules = dnp3meter.Rules{FromZero: func(t dnp3.Type) bool { return t == dnp3.Counter }}

// want asks for a point by its 32-bit variation, since the default has 16 bits.
func want(group uint8, index uint16) dnp3meter.Want {
	variation := dnp3.AnalogInput.Static(3)
	switch group {
	case pqmiimap.GroupBinary:
		variation = dnp3.BinaryInput.Static(1)
	case pqmiimap.GroupCounter:
		variation = dnp3.Counter.Static(5)
	}
	return dnp3meter.Want{Variation: variation, Index: index}
}

// readOnce returns the numbers at some points. Those that the meter leaves out or
// does not vouch for are not in the map.
func (o *outstation) readOnce(ctx context.Context, points []*pqmiimap.DNP3Point) (map[*pqmiimap.DNP3Point]float64, error) {
	wants := make([]dnp3meter.Want, len(points))
	for i, p := range points {
		wants[i] = want(p.Group, p.Index)
	}
	values := make(map[*pqmiimap.DNP3Point]float64, len(points))
	err := dnp3meter.ReadOnce(ctx, o.client, dnp3Rules, wants, func(i int, sent *dnp3.Point) {
		var r meters.Reading
		if receive(&r, points[i], sent); r.Quality == meters.Good {
			values[points[i]] = r.Value
		}
	})
	return values, err
}

func analog(index int) *pqmiimap.DNP3Point {
	return pqmiimap.DNP3At(pqmiimap.GroupAnalog, uint16(index))
}

// readProduct puts the points back in the registers that they come from.
func (o *outstation) readProduct(ctx context.Context) (Product, error) {
	if _, err := o.State(ctx); err != nil {
		return Product{}, err
	}
	var points []*pqmiimap.DNP3Point
	for index := pqmiimap.AIProduct; index <= pqmiimap.AILast; index++ {
		points = append(points, analog(index))
	}
	for i := range pqmiimap.Formats[100].Members {
		points = append(points, pqmiimap.DNP3At(pqmiimap.GroupBinary, uint16(pqmiimap.BIOptions+i)))
	}
	values, err := o.readOnce(ctx, points)
	if err != nil {
		return Product{}, err
	}
	words := make([]uint16, productSize)
	for _, p := range points {
		value, ok := values[p]
		if !ok && p.Register < pqmiimap.RegManufactured { // a date can be zero
			return Product{}, o.Wrap("read product", fail.BadReply("%s is missing", p.Quantity))
		}
		words[p.Register] |= uint16(value) * max(p.Mask, 1)
	}
	return decodeProduct(block{data: wordBytes(words)}), nil
}

func (o *outstation) readClock(ctx context.Context) (time.Time, error) {
	if _, err := o.State(ctx); err != nil {
		return time.Time{}, err
	}
	return o.client.ReadClock(ctx)
}

func (o *outstation) setClock(ctx context.Context, now func() time.Time) error {
	ctx, err := o.beginControl(ctx)
	if err != nil {
		return err
	}
	return o.client.SetClock(ctx, now(), dnp3.TimeMeasured)
}

func (o *outstation) operate(ctx context.Context, operations ...uint16) error {
	var points []int
	for _, operation := range operations {
		point := slices.Index(pqmiimap.ControlOperations[:], operation)
		if point < 0 {
			return o.Wrap(pqmiimap.Formats[7].Text(operation), fail.NotSent(errModbusOnly))
		}
		points = append(points, point)
	}
	return o.pulse(ctx, points...)
}

func (o *outstation) pressKey(ctx context.Context, code uint16) error {
	key := slices.IndexFunc(pqmiimap.Formats[8].Members, func(m pqmiimap.Member) bool { return m.Value == code })
	return o.pulse(ctx, pqmiimap.ControlKeys+key)
}

// pulse sends the one control code that the meter takes, a point at a time.
func (o *outstation) pulse(ctx context.Context, points ...int) error {
	ctx, err := o.beginControl(ctx)
	if err != nil {
		return err
	}
	mode := dnp3.SelectBeforeOperate
	if o.config.DirectOperate {
		mode = dnp3.DirectOperate
	}
	return steps.Run("requests", points, func(point int) ([]string, error) {
		return steps.Whole(o.client.Operate(ctx, mode, dnp3.CROB{Index: uint16(point), Code: dnp3.PulseOn}), fmt.Sprint("CROB:", point))
	})
}

// Restart restarts the meter cold. DNP3 only.
func (m *Meter) Restart(ctx context.Context) error {
	if m.outstation == nil {
		return m.port.Wrap("restart", fail.NotSent(errDNP3Only))
	}
	ctx, err := m.outstation.beginControl(ctx)
	if err != nil {
		return err
	}
	defer m.outstation.Invalidate()
	_, err = m.outstation.client.ColdRestart(ctx)
	return err
}
