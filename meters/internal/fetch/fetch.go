// Package fetch runs a planned poll so that one request which a device refuses,
// or ignores, costs no more than the values at fault. It knows no protocol.
//
// docs/internals/point-lists.md describes the method.
package fetch

import (
	"context"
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
	Rejected           // for its kind, the device says, which is believed if single values fare no better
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

type state uint8

const (
	untried  state = iota
	suspect        // one value of a block that went unanswered
	working        // its latest request was answered
	refused        // and cannot be split
	ignored        // one value that goes unanswered while others are answered
	replaced       // by its parts
)

// block is one request and the values in it.
type block struct {
	request plan.Request
	values  []plan.Span
	state   state
	overdue bool // a caller's deadline passed while it was being read
	halved  bool // a longer request went unanswered for no other reason
	rest    time.Duration
	until   time.Time // the end of a refused block's rest, or an ignored one's latest try
	cause   error     // of a refusal
}

func (b *block) isAtFault() bool { return b.state == refused || b.state == ignored }

// Fetcher reads a fixed list of values. Calls of Run must not overlap.
type Fetcher struct {
	values  []plan.Span // sorted
	rules   plan.Rules
	witness *Witness

	blocks   []*block
	searches [][]*block // the suspects of each unanswered block
	served   []int      // the spaces in which a rejection has turned out to be of an address
	probes   int
	failures int // Runs in a row that found the device silent

	failureTook  time.Duration // the wait for the request that last found the device silent
	silenceTakes time.Duration // as it did last time
	quietSince   time.Time     // when a value was last ignored

	splitFor time.Duration
	mergeAt  time.Time // zero while the blocks are as planned
}

// New plans the reading of values, which may repeat and be in any order.
func New(values []plan.Span, rules plan.Rules, witness *Witness) *Fetcher {
	values = slices.Clone(values)
	slices.SortFunc(values, plan.Compare)
	f := &Fetcher{values: slices.Compact(values), rules: rules, witness: witness}
	f.merge()
	return f
}

func (f *Fetcher) merge() {
	f.blocks, f.searches, f.mergeAt = f.plan(f.values), nil, time.Time{}
}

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
	afterGap := func(i int) bool {
		before, v := suspects[i-1].values[0], suspects[i].values[0]
		return before.Space != v.Space || before.End() < v.Start
	}
	explained := slices.ContainsFunc(suspects, (*block).isAtFault)
	hasGap := false
	for i := 1; i < len(suspects); i++ {
		hasGap = hasGap || afterGap(i)
	}
	tooLong := !explained && !hasGap
	flush := func() {
		for _, b := range f.plan(joined) {
			b.halved, f.blocks = tooLong, append(f.blocks, b)
		}
		joined = nil
	}
	for i, b := range suspects {
		if b.isAtFault() || i > 0 && (afterGap(i) || tooLong && i == len(suspects)/2) {
			flush()
		}
		if !b.isAtFault() {
			b.state, joined = replaced, append(joined, b.values[0])
		}
	}
	flush()
}
