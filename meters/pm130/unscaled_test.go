package pm130_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/pm130"
)

var holding = pm130.Config{HoldEvents: true, ReportInterval: -1}

// toggle makes more events than fit the window of 104, and returns their text.
func (r *rig) toggle() (changes []string) {
	for i := range 20 {
		r.state.Set("input.1", float64(1-i%2))
		changes = append(changes, fmt.Sprint("change input.1 ", 1-i%2))
	}
	return changes
}

// stallAndDie runs a program whose store never takes an event, and which then
// ends without a word. It returns the meter as the next program finds it.
func (r *rig) stallAndDie(b bench, meanwhile func()) {
	ctx, die := context.WithCancel(r.t.Context())
	var stream sync.WaitGroup
	stream.Go(func() {
		_ = r.Events(ctx, func(meters.Event) error { <-ctx.Done(); return ctx.Err() })
	})
	meanwhile()
	succeed(r.t, r.closeLine())
	die()
	stream.Wait()
	r.Meter = must(pm130.New(r.reopen(), b.config))(r.t)
}

func changesIn(events []string) []string {
	return slices.DeleteFunc(events, func(text string) bool { return text[:6] != "change" })
}

func TestHeldEventsStayInTheMeter(t *testing.T) {
	b := bench{config: holding}
	t.Run("while the setup is unread", func(t *testing.T) {
		onBothLinks(t, b, func(t *testing.T, r *rig) {
			want := r.toggle()
			r.stallAndDie(b, func() { time.Sleep(10 * time.Second) })
			same(t, changesIn(r.listen().next()), want)
		})
	})
	t.Run("while it is polled", func(t *testing.T) {
		onBothLinks(t, b, func(t *testing.T, r *rig) {
			var want []string
			r.stallAndDie(b, func() {
				time.Sleep(5 * time.Second)
				want = r.toggle()
				time.Sleep(2 * time.Second)
				_, err := r.Read(t.Context(), meters.Frequency)
				wantError(t, err, gridpoll.ErrTimeout)
			})
			same(t, changesIn(r.listen().next()), want)
		})
	})
}

func TestHeldEventAheadOfTheSetupComesRawAndThenScaled(t *testing.T) {
	onBothLinks(t, bench{config: holding}, func(t *testing.T, r *rig) {
		r.state.Set("input.1", 1)
		full := errors.New("the store is full")
		err := r.Events(t.Context(), func(e meters.Event) error {
			if e.Kind == meters.Change {
				return full
			}
			same(t, fmt.Sprint(e.Kind, " ", e.Reading, " ", e.Reading.Raw, " ", e.Reading.Stamp), "report IOA:101 NaN (invalid) 1 valid")
			return nil
		})
		wantError(t, err, full)

		l := r.listen()
		same(t, l.next(), []string{"change input.1 1"})
		r.state.Set("input.1", 0)
		l.next()
		for range 130 { // the setup is read again twice
			r.toggle()
			time.Sleep(time.Second)
		}
		events := l.next()
		same(t, []int{len(events), len(changesIn(events))}, []int{2600, 2600})
	})
}

func TestCleanStopAcknowledgesNoHeldEvent(t *testing.T) {
	b := bench{config: holding}
	onBothLinks(t, b, func(t *testing.T, r *rig) {
		stream, stopStream := context.WithCancel(t.Context())
		poll, stopPoll := context.WithCancel(t.Context())
		var running sync.WaitGroup
		running.Go(func() {
			_ = r.Events(stream, func(meters.Event) error { <-stream.Done(); return stream.Err() })
		})
		time.Sleep(5 * time.Second)
		want := r.toggle()
		time.Sleep(2 * time.Second)
		running.Go(func() { _, _ = r.Read(poll, meters.Frequency) })
		time.Sleep(500 * time.Millisecond)
		stopStream()
		time.Sleep(10 * time.Millisecond) // goroutines do not all stop at once
		stopPoll()
		running.Wait()
		succeed(t, r.closeLine())

		r.Meter = must(pm130.New(r.reopen(), b.config))(t)
		same(t, changesIn(r.listen().next()), want)
	})
}
