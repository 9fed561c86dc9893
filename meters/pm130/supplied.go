package pm130

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// Supplied is the setup of a meter on a 101 link with one-octet object
// addresses, where it cannot be read. Nothing can check it, the model included:
// if it is wrong, or the meter's setup changes, readings are wrong.
type Supplied struct {
	Scaling
	// Points names the object at each mapped address, 1 to 255. Only these can
	// be read or operated.
	Points map[int]meters.Quantity
	// ShortPulse and LongPulse are the meter's, if relays are to be pulsed.
	ShortPulse, LongPulse time.Duration
}

// reachable says why the meter's parameters are out of reach, if they are.
func (m *Meter) reachable() error {
	if m.supplied != nil {
		return fmt.Errorf("%w: one-octet object addresses do not reach the meter's parameters", errors.ErrUnsupported)
	}
	return nil
}

// supplied is a setup that the caller gave, with the table of its mapped points.
type supplied struct {
	setup  setup
	table  *reader.Table[pm130map.Spec]
	pulses pulses
}

// supply returns nil if the setup is to be read from the meter.
func (m *Meter) supply(given *Supplied) (*supplied, error) {
	s := m.blankSetup()
	switch oneOctet := s.format.AddressSize == 1; {
	case given == nil && oneOctet:
		return nil, fail.Invalid("one-octet object addresses do not reach the meter's setup: give it in Config.Supplied")
	case given == nil:
		return nil, nil
	case !oneOctet:
		return nil, fail.Invalid("Supplied is only for one-octet object addresses: on this link the setup is read from the meter")
	}
	s.Scaling = given.Scaling
	if err := s.check(); err != nil {
		return nil, fail.Invalid("Supplied: %w", err)
	}
	if n := len(given.Points); n == 0 || n > pm130map.MappedPoints {
		return nil, fail.Invalid("Supplied has %d points, not 1 to %d", n, pm130map.MappedPoints)
	}
	var entries []pm130map.Entry
	for i, address := range slices.Sorted(maps.Keys(given.Points)) {
		entry := s.objects().Find(given.Points[address])
		switch {
		case address < 1 || address > 255:
			return nil, fail.Invalid("Supplied: address %d is not from 1 to 255", address)
		case entry == nil:
			return nil, fail.Invalid("Supplied: a %v wired as %v has no %q", s.Variant, s.Wiring, given.Points[address])
		}
		s.aliases[i] = alias{uint16(address), entry.Spec.Address}
		entries = append(entries, *entry)
		entries[i].Address = reader.Address("IOA", address)
	}
	return &supplied{s, reader.NewTable(entries), pulses{given.ShortPulse, given.LongPulse}}, nil
}
