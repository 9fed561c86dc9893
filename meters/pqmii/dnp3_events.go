package pqmii

import (
	"context"
	"slices"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// Events passes on the changes of the binary and analog inputs, as
// [meters.EventSource] describes. All present values are reported at the start,
// and after a break, a restart or a loss. DNP3 only; on Modbus the meter's event
// recorder can be downloaded.
func (m *Meter) Events(ctx context.Context, handle func(meters.Event) error) error {
	const op = "events"
	o := m.outstation
	if o == nil {
		return m.port.Wrap(op, errDNP3Only)
	}
	stream := dnp3meter.Stream{
		Client: o.client, Decoder: o.decoder, Inspect: o.inspect,
		EventInterval: o.config.EventInterval, ReportInterval: o.config.ReportInterval,
	}
	return o.UntilClosed(ctx, op, func(ctx context.Context) error { return stream.Run(ctx, handle) })
}

// inspect has the setup read anew if a batch tells of the nominal values, as it
// does when one of them has changed.
func (o *outstation) inspect(batch dnp3.Batch) {
	isNominal := func(p dnp3.Point) bool { return p.Type == dnp3.AnalogInput && p.Index < pqmiimap.NominalPoints }
	if slices.ContainsFunc(batch.Events, isNominal) || slices.ContainsFunc(batch.Static, isNominal) {
		o.Invalidate()
	}
}

func (o *outstation) decoder(ctx context.Context) (dnp3meter.Decoder, error) {
	state, err := o.State(ctx)
	if err != nil {
		return nil, err
	}
	return func(sent *dnp3.Point) (meters.Reading, bool) {
		entry := state.Table.Find(meters.Quantity(reader.Address(sent.Type.String(), int(sent.Index))))
		if entry == nil {
			return dnp3meter.Unlisted(sent), false
		}
		r := meters.Reading{Point: entry.Point}
		receive(&r, entry.Spec, sent)
		state.Setup.scale(&r, entry.Spec, o.config.UnscaledPower)
		return r, true
	}, nil
}
