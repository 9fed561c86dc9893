// Package dnp3meter is what any meter needs of DNP3: planned reads of scattered
// points, flags and times as readings, and a stream of events.
package dnp3meter

import (
	"errors"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/meters"
)

// Fill sets all of r that does not depend on the model: Raw, Quality, Stamp and,
// if the meter vouches for one, Time. Value is left to the caller.
func Fill(r *meters.Reading, p *dnp3.Point) {
	r.Raw, r.Quality = p.Value, quality(p)
	switch p.TimeQuality {
	case dnp3.NoTime:
		r.Stamp = meters.NoStamp
	case dnp3.TimeSynchronized:
		r.Stamp, r.Time = meters.ValidStamp, p.Time
	default:
		r.Stamp = meters.InvalidStamp
	}
}

func quality(p *dnp3.Point) (q meters.Quality) {
	if p.Flags == dnp3.Online {
		return meters.Good
	}
	flag := func(flags dnp3.Flags, means meters.Quality) {
		if p.Flags&flags != 0 {
			q |= means
		}
	}
	if p.Flags&dnp3.Online == 0 {
		q = meters.Invalid
	}
	flag(dnp3.Restart, meters.Invalid)
	flag(dnp3.CommLost, meters.Stale)
	if p.Type != dnp3.BinaryOutput { // a forced output really is in that state
		flag(dnp3.RemoteForced|dnp3.LocalForced, meters.Substituted)
	}
	switch p.Type {
	case dnp3.AnalogInput, dnp3.FrozenAnalogInput, dnp3.AnalogOutput:
		flag(dnp3.OverRange, meters.OverRange)
		flag(dnp3.ReferenceError, meters.Invalid)
	case dnp3.Counter, dnp3.FrozenCounter:
		flag(dnp3.Rollover, meters.Rollover)
		flag(dnp3.Discontinuity, meters.Adjusted)
	case dnp3.BinaryInput, dnp3.DoubleBitInput:
		flag(dnp3.ChatterFilter, meters.Blocked)
	}
	return q
}

// Is16Bit reports whether v carries an analog value or a count in 16 bits, so
// that it may have been clipped or scaled.
func Is16Bit(v dnp3.Variation) bool {
	switch v.Group {
	case 20, 21, 22, 23:
		return v.Number%2 == 0
	case 30, 32:
		return v.Number == 2 || v.Number == 4
	}
	return false
}

// Wrap names the device in an error of a meter's own, unless it is nil or names
// one already.
func Wrap(client *dnp3.Client, op string, err error) error {
	if _, named := errors.AsType[*gridpoll.Error](err); named || err == nil {
		return err
	}
	return &gridpoll.Error{Protocol: "dnp3", Endpoint: client.Endpoint(), Address: client.Address(), Op: op, Err: err}
}
