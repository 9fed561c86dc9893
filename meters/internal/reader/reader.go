// Package reader is what every meter does around its protocol: it keeps the
// setup fresh, resolves names, remembers plans, and returns no value that was
// scaled by a setup which no longer held.
package reader

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/gate"
	"github.com/gridpoll/gridpoll/meters"
)

// DefaultSetupInterval is the longest that a setup is trusted when nothing says
// that it has changed.
const DefaultSetupInterval = time.Minute

// A Read gives up when the setup has changed under it this many times.
const maxAttempts = 4

// Source is a meter's side of a [Reader].
type Source[Setup comparable, Spec any] interface {
	// Generation changes whenever the setup may have: see the protocol clients.
	Generation() uint64
	// Load checks the model, then reads all that names and scales the points.
	// Setup must be a plain value, so that an unchanged one compares equal.
	Load(ctx context.Context) (Setup, *Table[Spec], error)
	// Prepare plans a poll. The result is kept while the setup stays equal.
	Prepare(setup Setup, wanted []Wanted[Spec]) Poll
	// Wrap names the endpoint and address in an error of the reader's own.
	Wrap(op string, err error) error
}

// Wanted is a point to read, and where its reading goes. A point can be wanted
// more than once, and is never void.
type Wanted[Spec any] struct {
	*Entry[Spec]
	Slot int
}

// Poll reads prepared points into their slots. Each slot comes with its Point,
// NaN and the quality Missing. Poll sets Value, Raw and Quality of those that
// the meter sent, and Time and Stamp; a Time left zero becomes the present. Calls
// of one Poll never overlap, so it can reuse buffers.
type Poll func(ctx context.Context, readings []meters.Reading) error

// Config is the part of a meter's Config that a Reader needs.
type Config struct {
	// SetupInterval is zero for the default, or negative to load for each Read.
	SetupInterval time.Duration
	// OnClose, if not nil, is called by the first Close.
	OnClose func() error
}

// Reader implements [meters.Meter] on a [Source].
type Reader[Setup comparable, Spec any] struct {
	source Source[Setup, Spec]
	config Config

	loading       gate.Gate // lets concurrent polls share one Load
	changing      gate.Gate // held by Change
	state         atomic.Pointer[State[Setup, Spec]]
	invalidations atomic.Uint64
	writes        atomic.Uint64 // of the setup, by us

	mu    sync.Mutex
	polls []*prepared[Setup, Spec] // most recently used first

	life     context.Context // ends on Close
	end      context.CancelFunc
	scopes   scopes
	closing  sync.Once
	closedAt atomic.Pointer[time.Time]
}

// New returns a Reader. It does no I/O.
func New[Setup comparable, Spec any](source Source[Setup, Spec], config Config) *Reader[Setup, Spec] {
	config.SetupInterval = cmp.Or(config.SetupInterval, DefaultSetupInterval)
	r := &Reader[Setup, Spec]{source: source, config: config, loading: gate.New(), changing: gate.New()}
	r.life, r.end = context.WithCancel(context.Background())
	return r
}

// Points implements [meters.Meter].
func (r *Reader[Setup, Spec]) Points(ctx context.Context) ([]meters.Point, error) {
	scope := r.scopes.enter(ctx)
	defer r.scopes.leave(scope)
	state, err := r.State(scope.ctx)
	if err != nil {
		return nil, r.orClosed("read", err)
	}
	return state.Table.Points(), nil
}

// Read implements [meters.Meter].
func (r *Reader[Setup, Spec]) Read(ctx context.Context, names ...meters.Quantity) ([]meters.Reading, error) {
	scope := r.scopes.enter(ctx)
	defer r.scopes.leave(scope)
	var readings []meters.Reading
	err := r.Consistently(scope.ctx, func(state *State[Setup, Spec]) (err error) {
		readings, err = r.run(scope.ctx, r.prepare(state, names))
		return err
	})
	if err != nil {
		return nil, r.orClosed("read", err)
	}
	if len(names) == 0 { // some units show what they lack only in their values
		readings = slices.DeleteFunc(readings, func(r meters.Reading) bool {
			return r.Quality&(meters.Unsupported|meters.NotApplicable) != 0
		})
	}
	return readings, nil
}

// Consistently calls read, which must change nothing, until one call has run
// under a setup that held throughout.
func (r *Reader[Setup, Spec]) Consistently(ctx context.Context, read func(*State[Setup, Spec]) error) error {
	before, err := r.State(ctx)
	if err != nil {
		return err
	}
	for attempt := range maxAttempts {
		if err := read(before); err != nil {
			if ctx.Err() == nil {
				r.Invalidate() // a meter that was away may come back changed
			}
			return err
		}
		if r.holds(before) {
			return nil
		}
		after, err := r.State(ctx)
		// On a line that keeps breaking, equal setups on both sides of the read will
		// do. Not at first: the meter may have left a remembered setup and gone back.
		// Nor across our own writes, which may have done the same.
		if err != nil || attempt > 0 && before.sameAs(after) && before.epoch.writes == after.epoch.writes {
			return err
		}
		before = after
	}
	return r.source.Wrap("read", fail.BadReply("the meter's setup keeps changing"))
}

// Close implements [meters.Meter]. It ends reads under way, also on a line that
// other meters keep open. A command under way is left to learn its outcome.
func (r *Reader[Setup, Spec]) Close() (err error) {
	r.closing.Do(func() {
		r.noteClosed()
		r.end()
		r.scopes.close()
		if r.config.OnClose != nil {
			err = r.config.OnClose()
		}
	})
	return err
}

// UntilClosed runs a long call, such as an event stream, under a context that
// also ends when the meter is closed. It then returns [gridpoll.ErrClosed].
func (r *Reader[Setup, Spec]) UntilClosed(ctx context.Context, op string, run func(context.Context) error) error {
	if err := r.ended(ctx, op); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(r.life, cancel)()
	return r.orClosed(op, run(ctx))
}

// orClosed blames a failure on Close, if that has been called.
func (r *Reader[Setup, Spec]) orClosed(op string, err error) error {
	if err != nil && r.life.Err() != nil {
		return r.source.Wrap(op, gridpoll.ErrClosed)
	}
	return err
}

// ended returns why a call cannot start, or nil.
func (r *Reader[Setup, Spec]) ended(ctx context.Context, op string) error {
	if r.life.Err() != nil {
		return r.source.Wrap(op, gridpoll.ErrClosed)
	}
	if err := ctx.Err(); err != nil {
		return r.source.Wrap(op, err)
	}
	return nil
}

// enter waits for g until ctx ends or the meter is closed.
func (r *Reader[Setup, Spec]) enter(ctx context.Context, op string, g gate.Gate) error {
	if g.EnterWhile(ctx, r.life) != nil {
		return r.ended(ctx, op)
	}
	return nil
}
