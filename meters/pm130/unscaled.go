package pm130

import (
	"context"
	"time"

	"github.com/gridpoll/gridpoll/internal/gate"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
)

const (
	// An expired setup still scales events for this long, while it is read again.
	setupGrace = 10 * time.Second
	// Twice the meter's own buffer.
	maxParked = 256
)

// parking is where data waits for the setup under [Config.HoldEvents]. To read
// the setup is to acknowledge what came before it, so the handler gets each change
// unscaled first. It outlives a stream, since the meter will not send it again.
type parking struct {
	turn    gate.Gate // held to call the handler; guards batches
	batches []batch
}

// holding runs f, under a hold if one is configured.
func (m *Meter) holding(f func() error) (err error) {
	if !m.config.HoldEvents {
		return f()
	}
	m.holds.Add(1)
	defer m.holds.Add(-1)
	m.client.Hold(func() { err = f() })
	return err
}

// inTurn runs f unless the stream has failed. It does so after a stop too, when the
// events that have been acknowledged are still due to the handler. The end of its own
// hold makes waiting calls wait anew, so that those cancelled with the stream
// acknowledge nothing as it ends.
func (s *stream) inTurn(f func() error) error {
	return s.m.holding(func() error {
		_ = s.m.parking.turn.Enter(context.Background()) // its holder is in the handler, which Events waits for anyway
		defer s.m.parking.turn.Leave()
		if s.failed.Load() {
			return context.Canceled
		}
		err := f()
		if err != nil {
			s.failed.Store(true)
		}
		return err
	})
}

// deliverOrPark never calls the meter. It runs in the parking's turn.
func (s *stream) deliverOrPark(b batch) error {
	if state := s.m.reader.Known(setupGrace); state != nil {
		if err := s.unpark(state); err != nil {
			return err
		}
		return s.deliver(state, &b)
	}
	if b.kind == meters.Change {
		if err := s.deliverUnscaled(meters.Report, b); err != nil {
			return err
		}
	}
	p := &s.m.parking
	if len(p.batches) == maxParked {
		if err := s.handle(reader.Notice(meters.Loss)); err != nil {
			return err
		}
		p.batches = nil
		s.askForReport()
	}
	p.batches = append(p.batches, b)
	return nil
}

func (s *stream) deliverUnscaled(kind meters.EventKind, b batch) error {
	for i := range b.objects {
		r := unscaled(&b.objects[i], b.arrived, meters.Invalid)
		if err := s.handle(meters.Event{Kind: kind, Reading: r}); err != nil {
			return err
		}
	}
	return nil
}

// unparkIfScalable looks at the setup anew, since the turn can be long in coming.
func (s *stream) unparkIfScalable() error {
	if state := s.m.reader.Known(setupGrace); state != nil {
		return s.unpark(state)
	}
	return nil
}

// unpark runs in the parking's turn.
func (s *stream) unpark(state *state) error {
	p := &s.m.parking
	for ; len(p.batches) > 0; p.batches = p.batches[1:] {
		if err := s.deliver(state, &p.batches[0]); err != nil {
			return err
		}
	}
	p.batches = nil
	return nil
}
