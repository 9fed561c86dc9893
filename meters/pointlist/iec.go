package pointlist

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/backoff"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/fetch"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/scale"
)

// NewIEC returns the meter that a list of IEC 60870 addresses describes, on 101 or
// 104. It does no I/O.
func NewIEC(client *station.Client, list *List, config Config) (*Meter, error) {
	if client == nil {
		return nil, fail.Invalid("the client is nil")
	}
	if size := client.Format().AddressSize; list != nil && list.family == iecFamily {
		if last := list.listed[len(list.listed)-1].End() - 1; last >= 1<<(8*size) {
			return nil, fail.Invalid("IOA:%d does not fit the link's object addresses of %d octets", last, size)
		}
	}
	name := gridpoll.Error{Protocol: client.Protocol(), Endpoint: client.Endpoint(), Address: client.Address()}
	return newMeter(list, iecFamily, &iecDevice{Client: client, list: list, holdEvents: config.HoldEvents}, name, config)
}

type iecDevice struct {
	*station.Client
	list       *List
	holdEvents bool
	inspector  inspector
}

var iecQualities = [...]struct {
	sent  asdu.Quality
	means meters.Quality
}{
	{asdu.Invalid, meters.Invalid}, {asdu.Overflow, meters.OverRange}, {asdu.NotTopical, meters.Stale},
	{asdu.Substituted, meters.Substituted}, {asdu.Blocked, meters.Blocked},
	{asdu.Carry, meters.Rollover}, {asdu.Adjusted, meters.Adjusted},
}

// sampleIEC sets a reading from an object, with its number in Value.
func sampleIEC(r *meters.Reading, o *asdu.Object, arrived time.Time) {
	r.Value, r.Raw, r.Quality, r.Time, r.Stamp = o.Value, o.Value, meters.Good, arrived, meters.NoStamp
	switch o.Type.Base() {
	case asdu.Normalized, asdu.NormalizedBare:
		r.Raw *= 1 << 15
	case asdu.Float:
		r.Value = scale.Float32(float32(o.Value), 0)
	}
	for _, q := range iecQualities {
		if o.Quality&q.sent != 0 {
			r.Quality |= q.means
		}
	}
	switch {
	case o.Time.Valid():
		r.Time, r.Stamp = o.Time.At, meters.ValidStamp
	case o.Time.Invalid:
		r.Stamp = meters.InvalidStamp
	}
}

func isValue(t asdu.Type) bool { return t.Known() && t < asdu.SingleCommand }

func isDoublePoint(t asdu.Type) bool {
	return t.Base() == asdu.DoublePoint || t == asdu.ProtectionEventCP24 || t == asdu.ProtectionEventCP56
}

func iecRequests(wanted []reader.Wanted[spec]) []string {
	isCounter := func(w reader.Wanted[spec]) bool { return w.Spec.format == counterFormat }
	switch {
	case !slices.ContainsFunc(wanted, isCounter):
		return []string{"general interrogation", "counter interrogation, if the first leaves a point out"}
	case slices.ContainsFunc(wanted, func(w reader.Wanted[spec]) bool { return !isCounter(w) }):
		return []string{"general interrogation", "counter interrogation"}
	}
	return []string{"counter interrogation"}
}

// An interrogation that fails, or brings no wanted point, is left out for a while.
var interrogationRests = backoff.Doubling{First: 5 * time.Second, Max: time.Minute}

// interrogation is one of the two ways to ask a station for its points.
type interrogation struct {
	ask      func(ctx context.Context, dst []asdu.Object, group int) ([]asdu.Object, error)
	answered bool // at some time
	rest     time.Duration
	until    time.Time
}

// iecPoll reads a fixed list of rows. It makes the second interrogation only if the
// first leaves one out.
type iecPoll struct {
	wanted  []reader.Wanted[spec] // sorted
	order   [2]*interrogation
	objects []asdu.Object
}

func (d *iecDevice) prepare(wanted []reader.Wanted[spec]) reader.Poll {
	p := &iecPoll{wanted: sortedByPlace(wanted), order: [2]*interrogation{{ask: d.AppendInterrogate}, {ask: d.AppendCounters}}}
	if !slices.ContainsFunc(wanted, func(w reader.Wanted[spec]) bool { return w.Spec.format != counterFormat }) {
		slices.Reverse(p.order[:])
	}
	return p.run
}

func (p *iecPoll) run(ctx context.Context, readings []meters.Reading) error {
	first, second := p.order[0], p.order[1]
	found, err := p.interrogate(ctx, first, readings)
	switch {
	case outcomeOf(ctx, err) == fetch.Aborted:
		return err
	case isSilence(err) && len(p.objects) == 0:
		if !first.answered { // the station may ignore this kind and answer the other
			slices.Reverse(p.order[:])
		}
		return err
	}
	lacking := slices.ContainsFunc(p.wanted, func(w reader.Wanted[spec]) bool { return readings[w.Slot].Quality == meters.Missing })
	if !lacking || time.Now().Before(second.until) {
		return p.unlessFound(found, err)
	}
	more, secondErr := p.interrogate(ctx, second, readings)
	switch {
	case outcomeOf(ctx, secondErr) == fetch.Aborted, errors.Is(secondErr, gridpoll.ErrDisconnected):
		return secondErr
	case more == 0 && second.answered && isSilence(secondErr) && second.rest == 0:
		second.rest = time.Nanosecond // one that has worked gets another chance at once
	case more == 0:
		second.rest = interrogationRests.After(second.rest)
		second.until = time.Now().Add(second.rest)
	case found == 0:
		slices.Reverse(p.order[:])
		fallthrough
	default:
		second.rest = 0
	}
	return p.unlessFound(found+more, err)
}

func (p *iecPoll) unlessFound(found int, err error) error {
	if found > 0 {
		return nil
	}
	return err
}

// interrogate stores whatever comes, also with an error, and counts the rows that it has read.
func (p *iecPoll) interrogate(ctx context.Context, i *interrogation, readings []meters.Reading) (found int, err error) {
	p.objects, err = i.ask(ctx, p.objects[:0], station.All)
	i.answered = i.answered || err == nil
	now := time.Now()
	for j := range p.objects {
		o := &p.objects[j]
		for _, w := range within(p.wanted, address{objects, int(o.Address)}, 1) {
			if r := &readings[w.Slot]; isValue(o.Type) {
				sampleIEC(r, o, now)
				w.Spec.convert(r, isDoublePoint(o.Type))
				found++
			}
		}
	}
	return found, err
}

func (d *iecDevice) inspect(ctx context.Context, c *check) (finding, error) {
	return d.inspector.inspect(ctx, d, c)
}

func (d *iecDevice) operate(ctx context.Context, c control, on bool, _ time.Duration) error {
	command := station.Command{Type: asdu.SingleCommand, Address: uint32(c.number)}
	if on {
		command.Value = 1
	}
	if c.has(double) {
		command.Type, command.Value = asdu.DoubleCommand, asdu.DoubleOff+command.Value
	}
	if c.has(persistent) {
		command.Qualifier = station.Persistent
	}
	if c.has(direct) {
		return d.Execute(ctx, command)
	}
	return d.SelectAndExecute(ctx, command)
}
