package pqmii

import (
	"bytes"
	"context"
	"encoding/binary"
	"slices"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/scale"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// unchanged reads a capture's headers again.
func (d *download) unchanged(ctx context.Context, headers ...block) error {
	for _, header := range headers {
		again, err := d.read(ctx, header.start, len(header.data)/2)
		if err != nil {
			return err
		}
		if !bytes.Equal(header.data, again.data) {
			return d.changed("the meter has captured again")
		}
	}
	return nil
}

var inputNeeds = [...]pqmiimap.Needs{
	Ia: pqmiimap.Currents, Ib: pqmiimap.Currents | pqmiimap.ThreePhases, Ic: pqmiimap.Currents | pqmiimap.ThreePhases,
	In: pqmiimap.Neutral,
	Va: pqmiimap.Voltages, Vb: pqmiimap.Voltages | pqmiimap.ThreePhases, Vc: pqmiimap.Voltages | pqmiimap.ThreePhases,
}

func (d *download) channel(input Input, factor uint32, samples []byte, perCycle int) Channel {
	c := Channel{Input: input, Scale: float64(factor) / factorUnit, SamplesPerCycle: perCycle}
	for sample := range slices.Chunk(samples, 2) {
		c.Counts = append(c.Counts, int16(binary.BigEndian.Uint16(sample)))
	}
	switch {
	case inputNeeds[input]&(d.wiring.lacks|d.wiring.doubts) != 0:
		c.Quality = meters.NotApplicable
	case factor == 0:
		c.Quality = meters.Invalid
	}
	return c
}

// waveform gives channels the time and frequency that are in a header's registers.
func (d *download) waveform(ctx context.Context, header block, stamp, frequency uint16, channels ...Channel) (*Waveform, error) {
	w := &Waveform{Frequency: scale.Decimal(float64(header.word(frequency)), -2), Channels: channels}
	w.Time, w.Stamp = header.stamp(stamp, d.zone)
	if w.Frequency == 0 {
		nominal, err := d.read(ctx, pqmiimap.RegFrequency, 1)
		if err != nil {
			return nil, err
		}
		w.Frequency, w.Nominal = float64(nominal.word(pqmiimap.RegFrequency)), true
	}
	if w.Frequency == 0 {
		return nil, d.Wrap(d.op, fail.BadReply("neither the measured nor the nominal frequency is set"))
	}
	return w, nil
}
