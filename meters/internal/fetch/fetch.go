// Package fetch runs a planned poll so that one request which a device refuses,
// or ignores, costs no more than the values at fault. It knows no protocol.
//
// docs/internals/point-lists.md describes the method.
package fetch

import (
	"context"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/internal/backoff"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
)

// Outcome is what became of a request.
type Outcome uint8

// The outcomes.
const (
	Answered   Outcome = iota
	Refused            // for something in it, so a part of it may do
	Rejected           // for its kind, so no part of it will do
	Unanswered         // nothing usable came, for which the request or the device may be to blame
	Aborted            // the call is over
)

// Read sends a request and stores the values in its answer. The error is nil
// only with Answered.
type Read func(context.Context, plan.Request) (Outcome, error)

// Witness is the latest request that a device has answered. Asking it again
// tells a silent request from a silent device. The polls of a device share one.
type Witness struct{ latest atomic.Pointer[plan.Request] }

// Set records a request that was answered outside a poll.
func (w *Witness) Set(request plan.Request) { w.latest.Store(&request) }

var (
	// rests is how long a value at fault is left out.
	rests = backoff.Doubling{First: 5 * time.Second, Max: time.Minute}
	// splits is how long requests stay split when no value is at fault.
	splits = backoff.Doubling{First: 10 * time.Minute, Max: 24 * time.Hour}
)

// A Run stops trying doubtful blocks after this many time-outs, so that its
// caller gets the rest. The next Run goes on from there.
const maxSilences = 4

type state uint8

const (
	untried  state = iota
	suspect        // one value of a block that went unanswered
	working        // its latest request was answered
	faulty         // it cannot be split, and was refused or ignored
	replaced       // by its parts
)

// block is one request and the values in it.
type block struct {
	request plan.Request
	values  []plan.Span
	state   state
	rest    time.Duration
	until   time.Time
	cause   error // of a refusal
}

// Fetcher reads a fixed list of values. Calls of Run must not overlap.
type Fetcher struct {
	values  []plan.Span // sorted
	rules   plan.Rules
	witness *Witness

	blocks   []*block
	searches [][]*block // the suspects of each unanswered block
	probes   int

	splitFor time.Duration
	mergeAt  time.Time // zero while the blocks are as planned
}

// New plans the reading of values, which may repeat and be in any order.
func New(values []plan.Span, rules plan.Rules, witness *Witness) *Fetcher {
	f := &Fetcher{values: slices.Compact(slices.SortedFunc(slices.Values(values), plan.Compare)), rules: rules, witness: witness}
	f.merge()
	return f
}

func (f *Fetcher) merge() { f.blocks, f.searches, f.mergeAt = f.plan(f.values), nil, time.Time{} }

// plan returns the cheapest blocks for sorted values.
func (f *Fetcher) plan(values []plan.Span) []*block {
	requests := plan.Plan(values, f.rules)
	blocks := make([]*block, len(requests))
	for i, request := range requests {
		b := &block{request: request}
		for _, span := range request {
			at, _ := slices.BinarySearchFunc(values, span, plan.Compare)
			for ; at < len(values) && values[at].Space == span.Space && values[at].Start < span.End(); at++ {
				if span.Holds(values[at]) {
					b.values = append(b.values, values[at])
				}
			}
		}
		blocks[i] = b
	}
	return blocks
}

// run is the progress of one Run.
type run struct {
	*Fetcher
	read     Read
	answered bool
	healed   bool // a faulty block was answered
	silences int
}

// Run reads every value that can be had. It fails if the device is silent, or
// refuses all of several values. A steady Run allocates nothing.
func (f *Fetcher) Run(ctx context.Context, read Read) error {
	if !f.mergeAt.IsZero() && time.Now().After(f.mergeAt) && !slices.ContainsFunc(f.blocks, (*block).isFaulty) {
		f.merge()
	}
	r := run{Fetcher: f, read: read}
	err := r.all(ctx)
	if f.tidy(); r.healed {
		f.merge()
	}
	if err == nil && !r.answered && len(f.values) > 1 {
		if i := slices.IndexFunc(f.blocks, func(b *block) bool { return b.cause != nil }); i >= 0 {
			return f.blocks[i].cause
		}
	}
	return err
}

func (b *block) isFaulty() bool { return b.state == faulty }

func (r *run) all(ctx context.Context) error {
	var next *block                      // of those at rest, the one whose rest ends first
	for i := 0; i < len(r.blocks); i++ { //nolint:intrange // try appends the parts of a block
		switch b := r.blocks[i]; {
		case b.isFaulty() && time.Now().Before(b.until):
			if next == nil || b.until.Before(next.until) {
				next = b
			}
		case r.silences >= maxSilences && (b.state == suspect || b.isFaulty()):
		default:
			if err := r.try(ctx, b); err != nil {
				return err
			}
			if b.isFaulty() {
				next = nil // the device has been heard, which is all that next is for
			}
		}
	}
	if next != nil && !r.answered { // or a dead device would pass for one with faulty values
		return r.try(ctx, next)
	}
	return nil
}

// try reads one block, and moves it to its next state.
func (r *run) try(ctx context.Context, b *block) error {
	outcome, err := r.ask(ctx, &b.request)
	if outcome == Unanswered {
		if !r.deviceAnswers(ctx, b) {
			if ctx.Err() != nil {
				return ctx.Err()
			}
			return err
		}
		if r.silences++; b.state == working { // more likely a lost frame than a change
			outcome, err = r.ask(ctx, &b.request)
		}
	}
	switch several := len(b.values) > 1; {
	case outcome == Aborted:
		return err
	case outcome == Answered:
		r.healed = r.healed || b.isFaulty()
		b.state, b.cause = working, nil
	case outcome == Refused && several:
		half := len(b.values) / 2
		r.replace(b, append(r.plan(b.values[:half]), r.plan(b.values[half:])...))
	case outcome == Unanswered && several:
		// Halving would cost a time-out at each step. One by one, only a value at fault does.
		suspects := make([]*block, len(b.values))
		for i := range b.values {
			suspects[i] = &block{request: b.values[i : i+1], values: b.values[i : i+1], state: suspect}
		}
		r.searches = append(r.searches, suspects)
		r.replace(b, suspects)
	default:
		if b.state != working { // one that has worked gets another chance at once
			b.rest = rests.After(b.rest)
		}
		if b.state, b.until, b.cause = faulty, time.Now().Add(b.rest), err; outcome == Unanswered {
			b.cause = nil
		}
	}
	return nil
}

func (r *run) ask(ctx context.Context, request *plan.Request) (Outcome, error) {
	outcome, err := r.read(ctx, *request)
	switch outcome {
	case Answered:
		r.answered = true
		r.witness.latest.Store(request)
	case Unanswered:
		r.witness.latest.CompareAndSwap(request, nil)
	}
	return outcome, err
}

// deviceAnswers asks for something other than a block that went unanswered: the
// witness, or else one of the values, another each time.
func (r *run) deviceAnswers(ctx context.Context, silent *block) bool {
	tries := 1
	if r.probes == 0 && r.witness.latest.Load() == nil {
		tries = 2 // the first value may be the one at fault
	}
	for range tries {
		request := r.witness.latest.Load()
		if request == nil || slices.Equal(*request, silent.request) {
			request = r.probe(silent)
		}
		if request == nil {
			return false
		}
		if outcome, _ := r.ask(ctx, request); outcome != Unanswered {
			return outcome != Aborted
		}
	}
	return false
}

// probe picks a value that is not known to be at fault. Steps of the golden
// ratio spread the picks, since bad values tend to lie together.
func (f *Fetcher) probe(silent *block) *plan.Request {
	var candidates []plan.Span
	for _, b := range f.blocks {
		if b.state != faulty && b.state != replaced && (b != silent || len(b.values) > 1) {
			candidates = append(candidates, b.values...)
		}
	}
	if len(candidates) == 0 {
		return nil
	}
	_, place := math.Modf(float64(f.probes) * math.Phi)
	f.probes++
	return &plan.Request{candidates[int(place*float64(len(candidates)))]}
}

func (f *Fetcher) replace(b *block, parts []*block) {
	b.state, f.blocks = replaced, append(f.blocks, parts...)
	if f.mergeAt.IsZero() {
		f.splitFor = splits.After(f.splitFor)
		f.mergeAt = time.Now().Add(f.splitFor)
	}
}

// tidy ends the searches that have tried each suspect, and drops replaced blocks.
func (f *Fetcher) tidy() {
	f.searches = slices.DeleteFunc(f.searches, func(suspects []*block) bool {
		if slices.ContainsFunc(suspects, func(b *block) bool { return b.state == suspect }) {
			return false
		}
		f.regroup(suspects)
		return true
	})
	f.blocks = slices.DeleteFunc(f.blocks, func(b *block) bool { return b.state == replaced })
}

// regroup joins the suspects that work, but never across what may have caused
// the silence: a faulty value, or else a gap, or else the request's length.
func (f *Fetcher) regroup(suspects []*block) {
	var joined []plan.Span
	flush := func() { f.blocks, joined = append(f.blocks, f.plan(joined)...), nil }
	afterGap := func(i int) bool {
		before, v := suspects[i-1].values[0], suspects[i].values[0]
		return before.Space != v.Space || before.End() < v.Start
	}
	explained := slices.ContainsFunc(suspects, (*block).isFaulty)
	hasGap := false
	for i := 1; i < len(suspects); i++ {
		hasGap = hasGap || afterGap(i)
	}
	for i, b := range suspects {
		if b.isFaulty() || i > 0 && (afterGap(i) || !explained && !hasGap && i == len(suspects)/2) {
			flush()
		}
		if !b.isFaulty() {
			b.state, joined = replaced, append(joined, b.values[0])
		}
	}
	flush()
}
