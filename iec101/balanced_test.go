package iec101_test

import (
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101"
	"github.com/gridpoll/gridpoll/iec101/station"
)

// balanced starts both directions of a link with a listener.
func balanced(t *testing.T, test func(s *script, events <-chan station.Event)) {
	scripted(t, iec101.Config{Balanced: true}, func(s *script) {
		events := make(chan station.Event, 100)
		start(func() error {
			return s.client.Listen(s.Context(), func(e station.Event) error { events <- e; return nil })
		})
		s.play("> c9", "< 0b", "> c0", "< 00", "< 49", "> 8b", "< 40", "> 80")
		wantEvents(s, events, station.LinkUp)
		test(s, events)
	})
}

func wantEvents(s *script, events <-chan station.Event, kinds ...station.Kind) {
	s.Helper()
	time.Sleep(3 * time.Second)
	if len(events) != len(kinds) {
		s.Fatalf("%d events, want %v", len(events), kinds)
	}
	for _, want := range kinds {
		if got := (<-events).Kind; got != want {
			s.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestRepetitionIsDeliveredOnce(t *testing.T) {
	balanced(t, func(s *script, events <-chan station.Event) {
		s.play("< 73"+anEvent, "> 80", "< 73"+anEvent) // it has crossed our acknowledgement
		s.expectSilence(time.Second)
		s.play("< 73"+anEvent, "> 80", "< 53"+anEvent, "> 80")
		wantEvents(s, events, station.Data, station.Data)
	})
}

func TestSkippedFrameIsReported(t *testing.T) {
	balanced(t, func(s *script, events <-chan station.Event) {
		s.play("< 73"+anEvent, "> 80", "< 73"+isOne, "> 80")
		wantEvents(s, events, station.Data, station.Lost, station.Data)
	})
}

func TestFrameCountMayRunOnThroughAReset(t *testing.T) {
	balanced(t, func(s *script, events <-chan station.Event) {
		s.play("< 53"+anEvent, "> 80")
		wantEvents(s, events, station.Data)
	})
}

func TestTruncatedFrameDoesNotSwallowItsRepetition(t *testing.T) {
	balanced(t, func(s *script, events <-chan station.Event) {
		s.write(0x68, 0xF0, 0xF0, 0x68, 0x73)
		time.Sleep(time.Second)
		s.play("< 73"+anEvent, "> 80")
		wantEvents(s, events, station.Data)
	})
}

func TestAnswerResentAfterTheStationsResetIsDropped(t *testing.T) {
	balanced(t, func(s *script, _ <-chan station.Event) {
		done := s.startRead(1)
		s.play("> f3"+readSeven, "< 00", "< 73"+isOne, "> 80")
		must(s, <-done)
		done = s.startRead(2)
		s.play("> d3"+readSeven, "< 00", "< 40", "> 80", "< 73"+isOne, "> 80", "< 53"+isTwo, "> 80")
		if must(s, <-done); s.client.Generation() == 0 {
			s.Error("the generation has not changed")
		}
	})
}

func TestControlIsNotRepeatedAfterTheStationsReset(t *testing.T) {
	balanced(t, func(s *script, _ <-chan station.Event) {
		done := start(func() error { return s.client.Execute(s.Context(), closeCommand) })
		s.play("> f3"+closeIt, "< 40", "> 80", "> c9")
		wantError(s.T, <-done, gridpoll.ErrOutcomeUnknown, "no answer")
	})
}

func TestSilentLinkIsTested(t *testing.T) {
	balanced(t, func(s *script, events <-chan station.Event) {
		s.expectSilence(16 * time.Second)
		s.play("> f2", "< 00", "> d2", "> d2", "> d2", "> c9")
		wantEvents(s, events, station.LinkDown)
	})
}

func TestBalancedFlowControl(t *testing.T) {
	balanced(t, func(s *script, _ <-chan station.Event) {
		done := s.startRead(1)
		s.play("> f3"+readSeven, "< 11", "> c9", "< 1b", "> c9", "< 0b", "> d3"+readSeven, "< 00", "< 73"+isOne, "> 80")
		must(s, <-done)
	})
}
