package reader

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// State is what one Load found. It never changes.
type State[Setup comparable, Spec any] struct {
	Setup Setup
	Table *Table[Spec]

	epoch   epoch
	expires time.Time
}

// epoch changes whenever the setup may have.
type epoch struct{ generation, invalidations, writes uint64 }

func (s *State[Setup, Spec]) sameAs(other *State[Setup, Spec]) bool {
	return s == other || s.Setup == other.Setup && s.Table == other.Table
}

// State returns the present setup. It loads it after a new generation, after
// Invalidate, and at the configured interval.
func (r *Reader[Setup, Spec]) State(ctx context.Context) (*State[Setup, Spec], error) {
	if err := r.ended(ctx, "read"); err != nil {
		return nil, err
	}
	if state := r.fresh(); state != nil {
		return state, nil
	}
	// A command does not wait for a poll's Load, which may be far back in the queue.
	if !line.IsUrgent(ctx) {
		if err := r.enter(ctx, "read", r.loading); err != nil {
			return nil, err
		}
		defer r.loading.Leave()
		if state := r.fresh(); state != nil {
			return state, nil
		}
	}
	return r.load(ctx)
}

// BeginControl checks the model anew, since another meter may have taken this
// one's place unnoticed, and the same control means other things to it. Nothing else
// is read or waited for, so nothing else can delay or fail the control. It returns
// an urgent context for the control. Its error matches ErrNotSent.
func (r *Reader[Setup, Spec]) BeginControl(ctx context.Context, checkModel func(context.Context) error) (context.Context, error) {
	if err := r.ended(ctx, "command"); err != nil {
		return nil, fail.NotSent(err)
	}
	ctx = line.Urgent(ctx)
	hasty, haste := line.Hasty(ctx)
	err := checkModel(hasty)
	if err != nil && haste.Doubted() {
		err = checkModel(ctx)
	}
	if err != nil && ctx.Err() == nil {
		r.Invalidate() // the meter is away, or is another
	}
	return ctx, fail.NotSent(err)
}

// BeginCommand is BeginControl for a command that depends on the setup, which it
// reads anew.
func (r *Reader[Setup, Spec]) BeginCommand(ctx context.Context) (context.Context, *State[Setup, Spec], error) {
	if err := r.ended(ctx, "command"); err != nil {
		return nil, nil, fail.NotSent(err)
	}
	ctx = line.Urgent(ctx)
	state, err := r.load(ctx)
	return ctx, state, fail.NotSent(err)
}

// Change runs a write to the setup. Reads wait until it is over, and then load the
// setup anew, even if it failed; so write must not call the Reader.
func (r *Reader[Setup, Spec]) Change(ctx context.Context, write func() error) error {
	if err := r.enter(ctx, "write setup", r.changing); err != nil {
		return fail.NotSent(err)
	}
	defer r.changing.Leave()
	r.writes.Add(1)
	return write()
}

// Invalidate makes the next use load the setup.
func (r *Reader[Setup, Spec]) Invalidate() { r.invalidations.Add(1) }

func (r *Reader[Setup, Spec]) load(ctx context.Context) (*State[Setup, Spec], error) {
	var previous *State[Setup, Spec]
	for range maxAttempts {
		// A write under way may land at any moment. A later one moves the epoch.
		if err := r.enter(ctx, "read setup", r.changing); err != nil {
			return nil, err
		}
		state := &State[Setup, Spec]{epoch: r.epoch(), expires: time.Now().Add(r.trustFor())}
		r.changing.Leave()

		var err error
		if state.Setup, state.Table, err = r.source.Load(ctx); err != nil {
			if ctx.Err() == nil { // a caller that leaves shows nothing of the meter
				r.state.Store(nil)
			}
			return nil, err
		}
		// A Load that straddles a change may mix two setups, unless two in a row agree.
		if r.holds(state) || previous != nil && previous.sameAs(state) {
			r.state.Store(state)
			return state, nil
		}
		previous = state
	}
	return nil, r.source.Wrap("read setup", fail.BadReply("the meter's setup keeps changing"))
}

// trustFor returns 75 to 100 % of the interval, so that the meters on a wire do not
// all load in the same second.
func (r *Reader[Setup, Spec]) trustFor() time.Duration {
	interval := max(r.config.SetupInterval, 0)
	return interval - rand.N(interval/4+1)
}

func (r *Reader[Setup, Spec]) fresh() *State[Setup, Spec] { return r.Known(0) }

// Known returns the setup without asking the meter, or nil if something says that
// it may have changed, or its interval ended more than grace ago.
func (r *Reader[Setup, Spec]) Known(grace time.Duration) *State[Setup, Spec] {
	if state := r.state.Load(); state != nil && r.holds(state) && time.Until(state.expires) > -grace {
		return state
	}
	return nil
}

func (r *Reader[Setup, Spec]) holds(state *State[Setup, Spec]) bool { return state.epoch == r.epoch() }

func (r *Reader[Setup, Spec]) epoch() epoch {
	return epoch{r.source.Generation(), r.invalidations.Load(), r.writes.Load()}
}
