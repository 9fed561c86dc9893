package iec101_test

import (
	"context"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
)

const (
	readSeven = " 66 01 05 01 0700"
	isOne     = " 0b 01 05 01 0700 0100 00"
	isTwo     = " 0b 01 05 01 0700 0200 00"
	isE5      = " 0b 01 05 01 0700 e500 00"
	closeIt   = " 2d 01 06 01 0900 01"
	anEvent   = " 01 01 03 01 0900 01"
)

var closeCommand = station.Command{Type: asdu.SingleCommand, Address: 9, Value: 1}

// startUp is status, reset, and a poll of each class that finds nothing.
var startUp = []string{"> 49", "< 0b", "> 40", "< 00", "> 7a", "< 09", "> 5b", "< 09"}

func unbalanced(t *testing.T, test func(*script)) { scripted(t, iec101.Config{}, test) }

func TestReadAndThenSilence(t *testing.T) {
	unbalanced(t, func(s *script) {
		done := s.startRead(1)
		s.play(startUp...)
		s.play("> 73"+readSeven, "< 20", "> 5a", "< 08"+isOne)
		must(s, <-done)
		s.expectSilence(time.Hour)
	})
}

func TestAnnouncedRestartIsFetchedBeforeAReadReturns(t *testing.T) {
	unbalanced(t, func(s *script) {
		done := s.startRead(1)
		s.play(startUp...)
		s.play("> 73"+readSeven, "< 00", "> 5b", "< 28"+isOne, "> 7a", "< 08 46 01 04 01 0000 00")
		if must(s, <-done); s.client.Generation() == 0 {
			s.Error("the generation has not changed")
		}
	})
}

func TestSecondCopyOfAReplyIsDropped(t *testing.T) {
	unbalanced(t, func(s *script) {
		done := s.startRead(1)
		s.play(startUp...)
		s.play("> 73"+readSeven, "< 20", "> 5a", "> 5a", "< 08"+isOne, "> 49", "< 08"+isOne, "< 0b")
		must(s, <-done)
		done = s.startRead(2)
		s.play("> 73"+readSeven, "< 20", "> 5a", "< 08"+isTwo)
		must(s, <-done)
		if stats := s.line.Stats(); stats.Timeouts != 1 || stats.LateReplies != 1 || s.client.Generation() != 0 {
			s.Errorf("stats %+v, generation %d", stats, s.client.Generation())
		}
	})
}

func TestControlIsNotRepeatedAcrossAReset(t *testing.T) {
	unbalanced(t, func(s *script) {
		done := start(func() error { return s.client.Execute(s.Context(), closeCommand) })
		s.play(startUp...)
		s.play("> 73"+closeIt, "> 73"+closeIt, "> 73"+closeIt)
		wantError(s.T, <-done, gridpoll.ErrOutcomeUnknown, "no answer")

		done = s.startRead(1)
		s.play(startUp...)
		s.play("> 73"+readSeven, "< 20", "> 5a", "< 08"+isOne)
		must(s, <-done)
	})
}

func TestCancelledControlIsNotRepeated(t *testing.T) {
	unbalanced(t, func(s *script) {
		ctx, cancel := context.WithCancel(s.Context())
		done := start(func() error { return s.client.Execute(ctx, closeCommand) })
		s.play(startUp...)
		s.play("> 73" + closeIt)
		cancel()
		wantError(s.T, <-done, gridpoll.ErrOutcomeUnknown, "canceled")
		s.expectSilence(time.Hour)
	})
}

func TestCancelledPollHoldsTheWireForItsReply(t *testing.T) {
	unbalanced(t, func(s *script) {
		ctx, cancel := context.WithCancel(s.Context())
		done := start(func() error { _, err := s.client.Read(ctx, 7); return err })
		s.play(startUp...)
		s.play("> 73"+readSeven, "< 20", "> 5a")
		cancel()
		wantError(s.T, <-done, context.Canceled, "")

		done = s.startRead(2)
		s.expectSilence(900 * time.Millisecond)
		s.play("< 08"+isOne, "> 7b", "< 09", "> 53"+readSeven, "< 20", "> 7a", "< 08"+isTwo)
		must(s, <-done)
	})
}

func TestSingleCharacterAmongNoise(t *testing.T) {
	unbalanced(t, func(s *script) {
		done := s.startRead(0xE5)
		s.play(startUp...)
		s.play("> 73" + readSeven)
		s.write(0x55, 0xE5) // noise, then a true acknowledgement
		s.play("> 5b")

		// A damaged frame pauses just after an E5 in its data.
		damaged := frame("08" + isE5)
		damaged[0] ^= 1
		s.write(damaged[:13]...)
		time.Sleep(33 * time.Millisecond)
		s.write(damaged[13:]...)
		s.play("> 5b")

		s.write(append([]byte{0xE5}, frame("08"+isE5)...)...) // noise that looks like one
		s.play("> 49", "< 0b")
		must(s, <-done)
	})
}

func TestFlowControl(t *testing.T) {
	unbalanced(t, func(s *script) {
		done := s.startRead(1)
		s.play(startUp[:7]...)
		s.play("< 19", "> 7b", "< 19", "> 5b", "< 09")             // DFC holds the request back
		s.play("> 73"+readSeven, "< 01", "> 53"+readSeven, "< 20") // a read that is turned away is sent anew
		s.play("> 7a", "< 08"+isOne)
		must(s, <-done)

		done = start(func() error { return s.client.Execute(s.Context(), closeCommand) })
		s.play("> 53"+closeIt, "< 01")
		err := <-done
		wantError(s.T, err, iec101.ErrBusy, "busy")
		wantError(s.T, err, gridpoll.ErrRefused, "busy")
		s.expectSilence(time.Hour)
	})
}

func TestClass2IsNotStarved(t *testing.T) {
	unbalanced(t, func(s *script) {
		start(func() error { return s.client.Listen(s.Context(), func(station.Event) error { return nil }) })
		s.play(startUp[:7]...)
		s.play("< 29")
		for range 4 {
			s.play("> 7a", "< 28"+anEvent, "> 5a", "< 28"+anEvent)
		}
		s.play("> 7b", "< 29", "> 5a", "< 09")
	})
}

func TestAnswerThatIsNotAnnounced(t *testing.T) {
	unbalanced(t, func(s *script) {
		done := s.startRead(1)
		s.play(startUp...)
		s.play("> 73"+readSeven, "< 00", "> 5b", "< 09", "> 7b", "< 09", "> 5b", "< 09", "> 7a", "< 08"+isOne)
		must(s, <-done)
	})
}

func TestLinkServiceOutOfOrder(t *testing.T) {
	unbalanced(t, func(s *script) {
		done := s.startRead(1)
		s.play("> 49", "< 0b", "> 40", "< 0e")
		wantError(s.T, <-done, gridpoll.ErrBadReply, "not functioning")
	})
}

func TestClass1IsEmptiedThoughNotAnnounced(t *testing.T) {
	unbalanced(t, func(s *script) {
		const stale, fresh = "< 08" + isOne, "< 08" + isTwo
		done := s.startRead(2)
		s.play("> 49", "< 0b", "> 40", "< 00",
			"> 7a", stale, "> 5a", stale, "> 7a", "< 09", "> 5b", "< 09",
			"> 73"+readSeven, "< 20", "> 5a", fresh)
		must(s, <-done)
	})
}

func TestTerminationDoesNotOvertakeClass2Data(t *testing.T) {
	unbalanced(t, func(s *script) {
		var objects []asdu.Object
		done := start(func() (err error) {
			objects, err = s.client.Interrogate(s.Context(), station.All)
			return err
		})
		s.play(startUp...)
		s.play("> 73 64 01 06 01 0000 14", "< 20", "> 5a", "< 28 64 01 07 01 0000 14", "> 7a", "< 08 64 01 0a 01 0000 14",
			"> 5b", "< 08 0b 01 14 01 0700 0100 00", "> 7b", "< 08 0b 01 14 01 0800 0200 00", "> 5b", "< 09")
		if must(s, <-done); len(objects) != 2 {
			s.Errorf("got %+v", objects)
		}
	})
}
