package pm130

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// upkeepInterval is how often a stream looks for a change of setup, and tries
// again what a line fault has stopped.
const upkeepInterval = time.Second

// Events implements [meters.EventSource]. Spontaneous data is a
// [meters.Change]; cyclic and interrogated data is a [meters.Report]. A value
// that may predate a change of setup is marked invalid.
//
// The meter makes events only for the points of its point map, and on 104 sends
// them only to its [ProtocolSetup.EventClient]. One call can run at a time. See
// [Config.HoldEvents] for when an event is acknowledged ahead of its handler.
func (m *Meter) Events(ctx context.Context, handle func(meters.Event) error) error {
	const op = "events"
	if handle == nil {
		return m.wrap(op, fail.Invalid("the handler is nil"))
	}
	m.needAliases()
	s := &stream{m: m, handle: handle, reportDue: make(chan struct{}, 1)}
	s.stateAtStop = sync.OnceValue(func() *state { return m.reader.Known(setupGrace) })
	return m.holding(func() error { return m.reader.UntilClosed(ctx, op, s.run) })
}

// stream is one call of Events.
type stream struct {
	m         *Meter
	handle    func(meters.Event) error
	reportDue chan struct{}
	restart   change      // the last end of initialization
	checkMap  time.Time   // data that arrives after it has the point map read again
	failed    atomic.Bool // the handler or the upkeep has, so the handler is called no more

	// stateAtStop scales all that is left at a stop, which had arrived by then. The
	// meter cannot be read any more, and a handler that tries casts the setup in doubt.
	stateAtStop func() *state
}

// batch is the objects of one ASDU that the handler has yet to take.
type batch struct {
	kind    meters.EventKind
	objects []asdu.Object
	arrived time.Time
	restart change // the last one before it
}

func (s *stream) run(ctx context.Context) error {
	listening, stop := context.WithCancel(ctx)
	var upkeep sync.WaitGroup
	var upkeepErr error
	// The upkeep waits for the first event, at the latest news of the link. A request
	// that is ahead of the listener fetches events which nobody holds, and acknowledges them.
	startUpkeep := sync.OnceFunc(func() {
		upkeep.Go(func() {
			defer stop()
			if upkeepErr = s.upkeep(listening); listening.Err() == nil {
				s.failed.Store(true)
			}
		})
	})
	err := s.m.client.Listen(listening, func(e station.Event) error {
		startUpkeep()
		return s.inTurn(func() error { return s.receive(listening, &e) })
	})
	stopped := listening.Err() != nil
	stop()
	upkeep.Wait()
	if stopped && ctx.Err() == nil && errors.Is(err, context.Canceled) {
		return upkeepErr
	}
	return err
}

func (s *stream) receive(ctx context.Context, e *station.Event) error {
	switch {
	case e.Kind == station.Lost, e.Kind == station.Malformed:
		s.askForReport()
		return s.handle(reader.Notice(meters.Loss))
	case e.Kind == station.LinkUp:
		s.askForReport()
	case e.Kind != station.Data, e.ASDU.Test:
	case e.ASDU.Type == asdu.EndOfInitialization:
		s.restart = change{e.Received, e.Generation}
		s.askForReport()
		return s.handle(reader.Notice(meters.Restart))
	case isValue(e.ASDU.Type) && e.ASDU.Cause != asdu.Requested:
		return s.receiveValues(ctx, e)
	}
	return nil
}

func isValue(t asdu.Type) bool {
	_, ok := pm130map.ClassOf(t)
	return ok
}

func (s *stream) receiveValues(ctx context.Context, e *station.Event) error {
	b := batch{meters.Report, e.ASDU.Objects, e.Received, s.restart}
	if e.ASDU.Cause == asdu.Spontaneous {
		b.kind = meters.Change
	}
	if s.m.config.HoldEvents {
		return s.deliverOrPark(b)
	}
	s.checkPointMap(ctx, &b)
	state, err := s.awaitState(ctx)
	if err != nil && ctx.Err() != nil && !s.failed.Load() {
		// The stream is being stopped, and the meter may not send these again.
		if state = s.stateAtStop(); state == nil {
			return s.deliverUnscaled(b.kind, b)
		}
	} else if err != nil {
		return err
	}
	return s.deliver(state, &b)
}

// checkPointMap has the setup read anew if the point map has changed, as another
// master can make it without a sign. It looks at most once each upkeepInterval.
func (s *stream) checkPointMap(ctx context.Context, b *batch) {
	state := s.m.reader.Known(0)
	isMapped := func(o asdu.Object) bool { return o.Address <= pm130map.LastMapped }
	if state == nil || !state.Setup.hasAliases || b.arrived.Before(s.checkMap) || !slices.ContainsFunc(b.objects, isMapped) {
		return
	}
	s.checkMap = time.Now().Add(upkeepInterval)
	known := state.Setup.aliases[:]
	if blank := slices.Index(known, alias{}); blank >= 0 {
		known = known[:blank]
	}
	rows := min(len(known)+1, pm130map.MappedPoints)
	switch registers, err := s.m.fetchRegisters(ctx, &state.Setup, pm130map.PointMap.Part(0, rows*pm130map.RowSize)); {
	case err != nil: // events must not wait for a meter that leaves reads unanswered
		s.checkMap = time.Now().Add(reader.DefaultSetupInterval)
	case !slices.Equal(state.Setup.resolve(registers), known):
		s.m.reader.Invalidate()
	}
}

// deliver leaves in b what the handler has not taken.
func (s *stream) deliver(state *state, b *batch) error {
	for ; len(b.objects) > 0; b.objects = b.objects[1:] {
		o := &b.objects[0]
		r, ok := state.Setup.reading(o, b.arrived)
		if !ok {
			continue
		}
		if s.m.history.doubts(o, b.arrived, b.restart) {
			r.Quality |= meters.Invalid
		}
		if err := s.handle(meters.Event{Kind: b.kind, Reading: r}); err != nil {
			return err
		}
	}
	return nil
}

// awaitState returns the setup, waiting out line faults.
func (s *stream) awaitState(ctx context.Context) (*state, error) {
	for {
		state, err := s.m.reader.State(ctx)
		if !isLineFault(err) {
			return state, err
		}
		pause(ctx)
	}
}

func pause(ctx context.Context) {
	select {
	case <-time.After(upkeepInterval):
	case <-ctx.Done():
	}
}

func (s *stream) askForReport() {
	select {
	case s.reportDue <- struct{}{}:
	default:
	}
}

// upkeep keeps the setup fresh and interrogates. It runs beside the handler,
// which therefore seldom has to call the meter. It never returns nil.
func (s *stream) upkeep(ctx context.Context) error {
	interval := s.m.config.ReportInterval
	var reports <-chan time.Time
	if interval > 0 {
		reports = time.Tick(interval)
	}
	checks := time.Tick(upkeepInterval)
	var last *state
	for due := false; ; {
		state, err := s.awaitState(ctx)
		if err == nil && s.m.config.HoldEvents {
			err = s.inTurn(s.unparkIfScalable)
		}
		if err != nil {
			return err
		}
		changed := last != nil && last.Setup != state.Setup
		last = state
		if changed {
			// The pause sets the report apart from the events that the change puts in doubt.
			due = true
			pause(ctx)
		}
		if due && interval >= 0 {
			// Asking again after a refusal or a bad answer would only get the same.
			due = isSilence(s.m.client.Refresh(ctx, station.All))
		}
		select {
		case <-s.reportDue:
			due = true
		case <-reports:
			due = true
		case <-checks:
		case <-ctx.Done():
		}
	}
}
