package pointlist

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
)

// retryInterval is how soon a stream tries again what a line fault has stopped.
const retryInterval = time.Second

// iecStream is one call of Events.
type iecStream struct {
	*iecDevice
	identify  func(context.Context) error
	handle    func(meters.Event) error
	reportDue chan struct{}

	identified bool
	generation uint64 // of that check
}

func (d *iecDevice) events(ctx context.Context, identify func(context.Context) error, handle func(meters.Event) error) error {
	s := &iecStream{iecDevice: d, identify: identify, handle: handle, reportDue: make(chan struct{}, 1)}
	if d.holdEvents {
		s.handle = func(e meters.Event) (err error) {
			d.Hold(func() { err = handle(e) })
			return err
		}
	}
	listening, stop := context.WithCancel(ctx)
	var reporter sync.WaitGroup
	var ended error
	reporter.Go(func() {
		ended = s.report(listening)
		stop()
	})
	err := d.Listen(listening, func(e station.Event) error { return s.receive(listening, &e) })
	stopped := listening.Err() != nil
	stop()
	reporter.Wait()
	if stopped && ctx.Err() == nil && errors.Is(err, context.Canceled) {
		return ended
	}
	return err
}

func (s *iecStream) receive(ctx context.Context, e *station.Event) error {
	switch {
	case e.Kind == station.Lost, e.Kind == station.Malformed:
		s.askForReport()
		return s.handle(reader.Notice(meters.Loss))
	case e.Kind == station.LinkUp:
		s.askForReport()
	case e.Kind != station.Data, e.ASDU.Test:
	case e.ASDU.Type == asdu.EndOfInitialization:
		s.askForReport()
		return s.handle(reader.Notice(meters.Restart))
	case isValue(e.ASDU.Type):
		return s.deliver(ctx, e)
	}
	return nil
}

func (s *iecStream) deliver(ctx context.Context, e *station.Event) error {
	if len(s.list.checks) > 0 && (!s.identified || s.generation != e.Generation) {
		if err := s.awaitIdentity(ctx); err != nil {
			return err
		}
		s.identified, s.generation = true, e.Generation
	}
	event := meters.Event{Kind: meters.Report}
	switch e.ASDU.Cause {
	case asdu.Spontaneous, asdu.ReturnRemote, asdu.ReturnLocal:
		event.Kind = meters.Change
	}
	for i := range e.ASDU.Objects {
		o := &e.ASDU.Objects[i]
		sampleIEC(&event.Reading, o, e.Received)
		if err := s.list.announce(event, address{objects, int(o.Address)}, isDoublePoint(o.Type), s.handle); err != nil {
			return err
		}
	}
	return nil
}

// awaitIdentity makes the identity check, waiting out line faults.
func (s *iecStream) awaitIdentity(ctx context.Context) error {
	for {
		if err := s.identify(ctx); !isLineFault(err) {
			return err
		}
		pause(ctx)
	}
}

func pause(ctx context.Context) {
	select {
	case <-time.After(retryInterval):
	case <-ctx.Done():
	}
}

func (s *iecStream) askForReport() {
	select {
	case s.reportDue <- struct{}{}:
	default:
	}
}

// report interrogates when that is due. It runs beside the handler, and never returns nil.
func (s *iecStream) report(ctx context.Context) error {
	for {
		select {
		case <-s.reportDue:
		case <-ctx.Done():
			return ctx.Err()
		}
		if err := s.awaitIdentity(ctx); err != nil {
			return err
		}
		// Asking again after a refusal or a bad answer would only get the same.
		for wait := time.Duration(0); isSilence(s.Refresh(ctx, station.All)) && len(s.reportDue) == 0; {
			wait = interrogationRests.After(wait)
			select {
			case <-time.After(wait):
			case <-s.reportDue:
			case <-ctx.Done():
			}
		}
	}
}
