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
// drop its fraction, or have another scale. Those analogs are read again as Read
// would, and reported so.
type dnp3Stream struct {
	*dnp3Device
	identify func(context.Context) error
	handle   func(meters.Event) error

	checker changeChecker
	changes []dnp3.Point // of the latest batch, until they are checked

	coarse  []address // in the latest batch
	better  map[address]meters.Reading
	poll    reader.Poll
	planned []address // that poll reads
}

func (d *dnp3Device) events(ctx context.Context, identify func(context.Context) error, handle func(meters.Event) error) error {
	s := &dnp3Stream{dnp3Device: d, identify: identify, handle: handle}
	s.checker.poll.device = d
	stream := dnp3meter.Stream{Client: d.Client, EventInterval: d.eventInterval, Inspect: s.inspectBatch, Decoder: s.decoder}
	return stream.Run(ctx, s.deliver)
}

func (s *dnp3Stream) inspectBatch(batch dnp3.Batch) {
	s.coarse, s.better, s.changes = nil, nil, batch.Events
	for i := range batch.Static {
		p := &batch.Static[i]
		at := placeOf(p)
		rows := s.list.byPlace[at]
		if len(rows) == 0 || at.table != analogInputs && at.table != analogOutputs {
			continue
		}
		if isFloatVariation(at.table, p.Variation.Number) == (rows[0].Spec.format == int32Format) || dnp3meter.Is16Bit(p.Variation) {
			s.coarse = append(s.coarse, at)
		}
	}
}

func (s *dnp3Stream) decoder(ctx context.Context) (dnp3meter.Decoder, error) {
	changes := s.changes
	s.changes = nil
	err := s.identify(ctx)
	if err == nil && len(changes) > 0 {
		err = s.checker.check(ctx, changes)
	}
	if err != nil || len(s.coarse) == 0 {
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
			s.checker.notePresent(s.planned[i], r.Raw)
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
	s.checker.correct(&r, p)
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
