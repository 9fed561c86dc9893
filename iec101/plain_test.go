package iec101_test

import (
	"context"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/iec101/station"
)

// These stations never set ACD, or forget the frame count, or are behind a path
// that lets one reply overtake another.

func TestListenerPollsClass1ThatIsNeverAnnounced(t *testing.T) {
	unbalanced(t, func(s *script) {
		events := make(chan station.Event, 8)
		start(func() error {
			return s.client.Listen(s.Context(), func(e station.Event) error {
				if e.Kind == station.Data {
					events <- e
				}
				return nil
			})
		})
		s.play(startUp...)
		s.play("> 7b", "< 09", "> 5b", "< 09", "> 7a", "< 08"+anEvent, "> 5a", "< 08"+anEvent, "> 7a", "< 09", "> 5b")
		if len(events) != 2 {
			s.Errorf("got %d events", len(events))
		}
	})
}

func TestListenerReliesOnACDOnceItHasBeenSet(t *testing.T) {
	unbalanced(t, func(s *script) {
		start(func() error { return s.client.Listen(s.Context(), func(station.Event) error { return nil }) })
		s.play("> 49", "< 2b", "> 40", "< 20", "> 7a", "< 08"+anEvent, "> 5a", "< 09")
		for range 4 {
			s.play("> 7b", "< 09", "> 5b", "< 09")
		}
	})
}

func TestUnannouncedClass1ComesFirstOnceItHasHeldData(t *testing.T) {
	unbalanced(t, func(s *script) {
		done := s.startRead(1)
		s.play(startUp...)
		s.play("> 73"+readSeven, "< 00", "> 5b", "< 09", "> 7b", "< 09", "> 5b", "< 09", "> 7a", "< 08"+isOne)
		must(s, <-done)
		done = s.startRead(2)
		s.play("> 53"+readSeven, "< 00", "> 7a", "< 08"+isTwo)
		must(s, <-done)
	})
}

func TestReadDoesNotTimeOutBeforeClass1IsTried(t *testing.T) {
	unbalanced(t, func(s *script) {
		done := s.startRead(1)
		s.play(startUp...)
		s.play("> 73"+readSeven, "< 00", "> 5b", "> 5b", "< 09", "> 49", "< 0b",
			"> 7b", "< 09", "> 5b", "< 09", "> 7a", "< 08"+isOne)
		must(s, <-done)
	})
}

func TestSecondAnswerToARepeatedRequestIsNotTheNextOnes(t *testing.T) {
	unbalanced(t, func(s *script) {
		done := s.startRead(1)
		s.play(startUp...)
		s.play("> 73"+readSeven, "> 73"+readSeven, "< 00", "> 49", "< 0b", "> 5b", "< 08"+isOne)
		must(s, <-done)
		done = s.startRead(2)
		s.play("> 7a", "< 09", "> 5b", "< 08"+isOne, "> 7b", "< 09", "> 53"+readSeven, "< 00", "> 7b", "< 08"+isTwo)
		must(s, <-done)
	})
}

func TestOvertakenCopyIsNotALaterAnswer(t *testing.T) {
	for name, rest := range map[string][]string{
		"before the acknowledgement": {"< 08" + isOne, "< 20", "> 5a"},
		"before the answer":          {"< 20", "> 5a", "< 08" + isOne},
	} {
		t.Run(name, func(t *testing.T) {
			unbalanced(t, func(s *script) {
				done := readWithALostReply(s, 2)
				s.play(rest...)
				time.Sleep(10 * time.Millisecond)
				s.play("< 08" + isTwo)
				must(s, <-done)
			})
		})
	}
}

func TestAnswerThatOnlyReadsLikeACopy(t *testing.T) {
	unbalanced(t, func(s *script) {
		done := readWithALostReply(s, 1)
		s.play("< 20", "> 5a", "< 08"+isOne, "> 5a", "< 08"+isOne, "> 49", "< 0b")
		must(s, <-done)
		done = s.startRead(1)
		s.play("> 73"+readSeven, "< 20", "> 5a", "< 08"+isOne)
		must(s, <-done)
	})
}

func TestOvertakenCopyWhileTheTrueReplyIsLost(t *testing.T) {
	unbalanced(t, func(s *script) {
		done := readWithALostReply(s, 2)
		s.play("< 20", "> 5a", "< 08"+isOne, "> 5a", "< 08"+isTwo, "> 49", "< 0b")
		must(s, <-done)
	})
}

func TestAnswerThatWasWrittenOffComesAfterAll(t *testing.T) {
	for name, rest := range map[string][]string{
		"before the acknowledgement": {"< 08" + isOne, "< 20", "> 5a"},
		"before another reply":       {"< 20", "> 5a", "< 08" + isOne, "< 29", "> 7a"},
	} {
		t.Run(name, func(t *testing.T) {
			unbalanced(t, func(s *script) {
				ctx, cancel := context.WithCancel(s.Context())
				done := start(func() error { _, err := s.client.Read(ctx, 7); return err })
				s.play(startUp...)
				s.play("> 73"+readSeven, "< 00", "> 5b")
				cancel()
				wantError(s.T, <-done, context.Canceled, "")
				s.play("> 5b", "< 09") // this station does not repeat the answer
				time.Sleep(2 * time.Second)

				done = s.startRead(2)
				s.play("> 49", "< 0b", "> 7a", "< 09", "> 5b", "< 09", "> 73"+readSeven)
				s.play(rest...)
				s.play("< 08" + isTwo)
				must(s, <-done)
			})
		})
	}
}

func TestMissingAnswerIsAwaitedOnAPathThatReorders(t *testing.T) {
	unbalanced(t, func(s *script) {
		ctx, cancel := context.WithCancel(s.Context())
		done := start(func() error { _, err := s.client.Read(ctx, 7); return err })
		s.play(startUp...)
		s.play("> 73"+readSeven, "< 09", "< 00", "> 5b") // an old reply comes out of turn
		cancel()
		wantError(s.T, <-done, context.Canceled, "")
		s.play("< 00") // and another passes for this poll's
		time.Sleep(2 * time.Second)

		done = s.startRead(2)
		s.expectSilence(3 * time.Second)
		s.play("< 08"+isOne, "> 7a", "< 09", "> 5b", "< 09", "> 73"+readSeven, "< 20", "> 5a", "< 08"+isTwo)
		must(s, <-done)
	})
}

// readWithALostReply reads 1 by a repeated poll, then starts the next read.
func readWithALostReply(s *script, next float64) <-chan error {
	done := s.startRead(1)
	s.play(startUp...)
	s.play("> 73"+readSeven, "< 20", "> 5a", "> 5a", "< 08"+isOne, "> 49", "< 0b")
	must(s, <-done)
	done = s.startRead(next)
	s.play("> 73" + readSeven)
	return done
}
