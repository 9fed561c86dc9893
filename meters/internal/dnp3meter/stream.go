package dnp3meter

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
)

// A Decoder turns an event or a present value into a reading, under one setup.
// It returns false for a point that is not in the meter's table.
type Decoder func(p *dnp3.Point) (meters.Reading, bool)

// Stream polls a meter's events.
type Stream struct {
	Client *dnp3.Client
	// Decoder checks the model and returns the decoder for the present setup.
	// It is called for each poll and each answer, so it must remember the setup.
	Decoder func(context.Context) (Decoder, error)
	// Begin, if not nil, is called before each poll.
	Begin func()
	// Inspect, if not nil, sees each batch before Decoder is called for it.
	Inspect func(dnp3.Batch)
	// EventInterval is the time between polls for events. Zero: 1 s.
	EventInterval time.Duration
	// ReportInterval is the time between polls of class 0. They are also made at
	// the start, and after a break, a restart or a loss. Zero: only then.
	// Negative: never.
	ReportInterval time.Duration
}

// Run implements [meters.EventSource]. Besides the context and the handler, only
// a closed line, a wrong model or the refusal of every class of events ends it.
func (s Stream) Run(ctx context.Context, handle func(meters.Event) error) error {
	if handle == nil {
		return Wrap(s.Client, "events", fail.Invalid("the handler is nil"))
	}
	r := &streaming{Stream: s, handle: handle}
	ticker := time.NewTicker(cmp.Or(max(s.EventInterval, 0), time.Second))
	defer ticker.Stop()
	for {
		err := r.round(ctx)
		if r.declined != nil {
			return r.declined
		}
		if err != nil && ctx.Err() == nil && !isLineFault(err) {
			return err
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return Wrap(s.Client, "events", ctx.Err())
		}
	}
}

func isLineFault(err error) bool {
	return isSilence(err) || errors.Is(err, gridpoll.ErrBadReply) || errors.Is(err, gridpoll.ErrTooLarge)
}

func isSilence(err error) bool {
	return errors.Is(err, gridpoll.ErrTimeout) || errors.Is(err, gridpoll.ErrDisconnected)
}

// streaming is one call of Run.
type streaming struct {
	Stream
	handle   func(meters.Event) error
	declined error // by handle

	// Whatever the meter sends next was measured under settled's setup or a later one.
	settled Decoder

	lacks   dnp3.Classes // of events: it refuses a poll that names one
	batches int          // that have brought events
	lacksAt uint64       // the generation in which that was found

	reported   time.Time // zero: a report is due
	generation uint64    // at that report
}

func (r *streaming) round(ctx context.Context) error {
	if err := r.pollEvents(ctx); err != nil || !r.isReportDue() {
		return err
	}
	generation := r.Client.Generation()
	err := r.poll(ctx, dnp3.Class0)
	if !isSilence(err) { // asking again at once would only get the same answer
		r.reported, r.generation = time.Now(), generation
	}
	if errors.Is(err, gridpoll.ErrRefused) {
		return nil // no points are assigned to class 0
	}
	return err
}

// pollEvents asks for the classes that the outstation has.
func (r *streaming) pollEvents(ctx context.Context) error {
	generation := r.Client.Generation()
	if r.lacksAt != generation {
		r.lacks = 0
	}
	refusal := r.poll(ctx, dnp3.EventClasses&^r.lacks)
	if r.declined != nil || !isRefusal(refusal) {
		return refusal
	}
	var lacks dnp3.Classes
	for _, class := range [...]dnp3.Classes{dnp3.Class1, dnp3.Class2, dnp3.Class3} {
		// After an overflow the client reads all classes, so the refusal may be another's.
		overflowed, batches := r.Client.IIN().Has(dnp3.IINOverflow), r.batches
		switch err := r.poll(ctx, class); {
		case r.declined != nil, err != nil && !isRefusal(err):
			return err
		case err != nil && !overflowed && batches == r.batches:
			lacks |= class
		}
	}
	if lacks == dnp3.EventClasses {
		return refusal
	}
	r.lacks, r.lacksAt = lacks, generation
	return nil
}

func (r *streaming) isReportDue() bool {
	return r.ReportInterval >= 0 && (r.reported.IsZero() || r.generation != r.Client.Generation() ||
		r.ReportInterval > 0 && time.Since(r.reported) >= r.ReportInterval)
}

func (r *streaming) poll(ctx context.Context, classes dnp3.Classes) error {
	if r.Begin != nil {
		r.Begin()
	}
	decode, err := r.Decoder(ctx)
	if err != nil {
		return err
	}
	if r.settled == nil {
		r.settled = decode
	}
	err = r.Client.Poll(ctx, func(batch dnp3.Batch) (err error) {
		if len(batch.Events) > 0 || batch.Lost {
			r.batches++
		}
		if r.Inspect != nil {
			r.Inspect(batch)
		}
		// This very answer may have shown that the setup has changed.
		if decode, err = r.Decoder(ctx); err != nil {
			return err
		}
		r.declined = r.deliver(batch, decode)
		return r.declined
	}, classes)
	if err == nil && classes == dnp3.EventClasses&^r.lacks {
		r.settled = decode
	}
	return err
}

func (r *streaming) deliver(batch dnp3.Batch, decode Decoder) error {
	var events []meters.Event
	if batch.Restarted {
		r.settled = decode // a restart empties the meter's buffers
		events = append(events, reader.Notice(meters.Restart))
	}
	if batch.Lost {
		events = append(events, reader.Notice(meters.Loss))
	}
	if len(events) > 0 {
		r.reported = time.Time{}
	}
	for i := range batch.Events {
		reading, _ := r.read(&batch.Events[i], decode)
		events = append(events, meters.Event{Kind: meters.Change, Reading: reading})
	}
	for i := range batch.Static {
		if reading, known := r.read(&batch.Static[i], decode); known {
			events = append(events, meters.Event{Kind: meters.Report, Reading: reading})
		}
	}
	for _, event := range events {
		if err := r.handle(event); err != nil {
			return err
		}
	}
	return nil
}

// read marks a value invalid if it may predate a change of setup that matters to it.
func (r *streaming) read(p *dnp3.Point, decode Decoder) (meters.Reading, bool) {
	reading, known := decode(p)
	before, possible := r.settled(p)
	if possible && (before.Point != reading.Point || before.Value != reading.Value && !math.IsNaN(reading.Value)) {
		reading.Quality |= meters.Invalid
	}
	if reading.Time.IsZero() {
		reading.Time = time.Now()
	}
	return reading, known
}

// Unlisted returns the reading of a point that the meter's table lacks. Only Raw
// has its value.
func Unlisted(p *dnp3.Point) meters.Reading {
	address := reader.Address(p.Type.String(), int(p.Index))
	r := meters.Reading{Point: meters.Point{Quantity: meters.Quantity(address), Address: address}, Value: math.NaN()}
	Fill(&r, p)
	r.Quality |= meters.Unsupported
	return r
}
