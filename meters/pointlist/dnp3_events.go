package pointlist

import (
	"context"
	"slices"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/native"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
	"github.com/gridpoll/gridpoll/meters/internal/fetch"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
)

// dnp3Stream is one call of Events.
//
// Class 0 comes in the outstation's default variations, which may clip an analog or
// drop its fraction. Those analogs are read again as Read would, and reported so.
type dnp3Stream struct {
	*dnp3Device
	identify func(context.Context) error
	handle   func(meters.Event) error

	coarse  []address // in the latest batch
	better  map[address]meters.Reading
	poll    reader.Poll
	planned []address // that poll reads
}

func (d *dnp3Device) events(ctx context.Context, identify func(context.Context) error, handle func(meters.Event) error) error {
	s := &dnp3Stream{dnp3Device: d, identify: identify, handle: handle}
	stream := dnp3meter.Stream{Client: d.Client, EventInterval: d.eventInterval, Inspect: s.findCoarse, Decoder: s.decoder}
	return stream.Run(ctx, s.deliver)
}

func (s *dnp3Stream) findCoarse(batch dnp3.Batch) {
	s.coarse, s.better = nil, nil
	for i := range batch.Static {
		p := &batch.Static[i]
		at := placeOf(p)
		if at.table != analogInputs && at.table != analogOutputs || slices.Contains(variations[at.table][:2], p.Variation.Number) {
			continue
		}
		if rows := s.list.byPlace[at]; len(rows) > 0 && (rows[0].Spec.format != int32Format || dnp3meter.Is16Bit(p.Variation)) {
			s.coarse = append(s.coarse, at)
		}
	}
}

func (s *dnp3Stream) decoder(ctx context.Context) (dnp3meter.Decoder, error) {
	if err := s.identify(ctx); err != nil || len(s.coarse) == 0 {
		return s.decode, err
	}
	if !slices.Equal(s.coarse, s.planned) {
		wanted := make([]reader.Wanted[spec], len(s.coarse))
		for i, at := range s.coarse {
			plain := spec{address: at, format: s.list.byPlace[at][0].Spec.format, scale: one}
			wanted[i] = reader.Wanted[spec]{Entry: &entry{Spec: plain}, Slot: i}
		}
		s.poll, s.planned = s.prepare(wanted), s.coarse
	}
	readings := slices.Repeat([]meters.Reading{{Quality: meters.Missing}}, len(s.planned))
	s.coarse, s.better = nil, map[address]meters.Reading{}
	if err := s.poll(ctx, readings); isSilence(err) || outcomeOf(ctx, err) == fetch.Aborted {
		return s.decode, err
	}
	for i, r := range readings {
		if r.Quality != meters.Missing {
			s.better[s.planned[i]] = r
		}
	}
	return s.decode, nil
}

// decode leaves a point's number as it is, since several rows may share the point.
func (s *dnp3Stream) decode(p *dnp3.Point) (meters.Reading, bool) {
	r := dnp3meter.Unlisted(p)
	if len(s.list.byPlace[placeOf(p)]) == 0 {
		return r, false
	}
	sampleDNP3(&r, p)
	return r, true
}

func (s *dnp3Stream) deliver(e meters.Event) error {
	kind, number, _ := native.Split(e.Reading.Address)
	at := address{tablesByPrefix[kind], number}
	if len(s.list.byPlace[at]) == 0 {
		return s.handle(e)
	}
	if r, ok := s.better[at]; ok && e.Kind == meters.Report {
		e.Reading.Value, e.Reading.Raw, e.Reading.Quality = r.Value, r.Raw, r.Quality
	}
	return s.list.announce(e, at, at.table == doubleBitInputs, s.handle)
}
