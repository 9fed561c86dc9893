package pm130

import (
	"context"
	"math"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
)

// Interrogate returns what the class 2 table lists for a group from 1 to 15, or
// for [station.All], the general interrogation.
func (m *Meter) Interrogate(ctx context.Context, group int) ([]meters.Reading, error) {
	if group < station.All || group > lastGroup {
		return nil, m.wrap("interrogate", fail.Invalid("group %d is not from 0 to %d", group, lastGroup))
	}
	return m.collect(ctx, group, m.client.Interrogate)
}

// InterrogateCounters returns the totals that the class 2 table lists for a group
// from 1 to 4, or for [station.All]. Those that have been frozen read as they
// were then, and nothing tells them apart.
func (m *Meter) InterrogateCounters(ctx context.Context, group int) ([]meters.Reading, error) {
	return m.collect(ctx, group, m.client.Counters)
}

// FreezeCounters freezes the totals that the class 2 table lists for the general
// interrogation, for [Meter.InterrogateCounters] to fetch.
func (m *Meter) FreezeCounters(ctx context.Context) error {
	return m.FreezeCounterGroup(ctx, station.All, station.FreezeOnly)
}

// FreezeAndEraseCounters is [Meter.FreezeCounters], and then zeroes the totals,
// the energies among them.
func (m *Meter) FreezeAndEraseCounters(ctx context.Context) error {
	return m.FreezeCounterGroup(ctx, station.All, station.FreezeAndReset)
}

// FreezeCounterGroup freezes the totals of a group from 1 to 4, or of
// [station.All], or zeroes them, or does both.
func (m *Meter) FreezeCounterGroup(ctx context.Context, group int, freeze station.Freeze) error {
	return m.command(ctx, "freeze counters", func(ctx context.Context, _ *setup) error {
		return m.client.FreezeCounters(ctx, group, freeze)
	})
}

func (m *Meter) collect(ctx context.Context, group int, ask func(context.Context, int) ([]asdu.Object, error)) ([]meters.Reading, error) {
	m.needAliases()
	var readings []meters.Reading
	err := m.reader.Consistently(ctx, func(state *state) error {
		objects, err := ask(ctx, group)
		readings = readings[:0]
		for i := range objects {
			if r, ok := state.Setup.reading(&objects[i], time.Now()); ok {
				readings = append(readings, r)
			}
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return readings, nil
}

// reading names and scales an object that the meter chose to send. One that
// cannot be named has only its address and Raw. One that is not used is left out.
func (s *setup) reading(o *asdu.Object, arrived time.Time) (r meters.Reading, ok bool) {
	r.Time = arrived
	entry := s.lookUp(o.Address, o.Type)
	switch {
	case entry == nil && s.objects().Lists(o.Address):
		return r, false
	case entry == nil:
		r = unscaled(o, arrived, meters.Unsupported)
	case entry.Void:
		fill(&r, o)
		r.Point, r.Value, r.Quality = entry.Point, math.NaN(), meters.NotApplicable
	default:
		r.Point = entry.Point
		s.decode(&r, entry.Spec, o)
	}
	if s.format.AddressSize == 1 { // as in Points
		r.Address = reader.Address("IOA", int(o.Address))
	}
	return r, true
}

// unscaled returns an object under its address, with only its raw number and time.
func unscaled(o *asdu.Object, arrived time.Time, why meters.Quality) meters.Reading {
	r := meters.Reading{Time: arrived}
	fill(&r, o)
	r.Address = reader.Address("IOA", int(o.Address))
	r.Quantity, r.Value, r.Quality = meters.Quantity(r.Address), math.NaN(), why
	return r
}
