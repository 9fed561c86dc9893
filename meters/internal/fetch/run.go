package fetch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
)

// A Run leaves the remaining suspects to the next once this many were ignored, so
// that its caller gets the other values.
const maxIgnored = 4

const (
	briefChecks   = 2
	briefestCheck = 2500 * time.Millisecond
)

// run is the progress of one Run.
type run struct {
	*Fetcher
	read     Read
	heard    bool // the device has answered or refused something
	answered bool
	healed   bool // a block at fault was answered
	silences int
	ignored  int // suspects
}

// Run reads every value that can be had. It fails if the device is silent, or
// refuses all of several values. A steady Run allocates nothing.
func (f *Fetcher) Run(ctx context.Context, read Read) error {
	if !f.mergeAt.IsZero() && time.Now().After(f.mergeAt) && !slices.ContainsFunc(f.blocks, (*block).isAtFault) {
		f.merge()
	}
	r := run{Fetcher: f, read: read}
	refusedAll := !slices.ContainsFunc(f.blocks, func(b *block) bool { return b.state != refused && b.state != replaced })
	err := r.all(ctx)
	if err == nil && refusedAll && r.healed { // it was the device, as while it starts, and not the values
		f.merge()
		r = run{Fetcher: f, read: read, heard: true, answered: true}
		err = r.all(ctx)
	}
	if err == nil {
		f.failures = 0
	}
	// Merging beside a value that is still ignored would start its search all over.
	if f.tidy(); r.healed && f.leastIgnored() == nil {
		f.merge()
	}
	if err == nil && !r.answered && len(f.values) > 1 {
		if i := slices.IndexFunc(f.blocks, func(b *block) bool { return b.state == refused }); i >= 0 {
			return f.blocks[i].cause
		}
	}
	return err
}

// Aside makes a request that belongs to a poll but not to its plan, under the rules
// for silence that Run follows. It fails only if the device is silent or the call is over.
func (f *Fetcher) Aside(ctx context.Context, read Read, ask func(context.Context) (Outcome, error)) error {
	r, b, began := run{Fetcher: f, read: read}, &block{state: working}, time.Now()
	limit := r.limitFor(ctx, b)
	outcome, err := within(ctx, limit, ask)
	if outcome == Unanswered && len(f.values) > 0 {
		if err := r.blameDevice(ctx, b, time.Since(began), err); err != nil {
			return err
		}
		if limit > 0 {
			outcome, err = ask(ctx)
		}
	}
	if outcome == Aborted {
		return err
	}
	return nil
}

func (r *run) all(ctx context.Context) error {
	for i := 0; i < len(r.blocks); i++ { //nolint:intrange // try appends the parts of a block
		switch b := r.blocks[i]; {
		case b.state == untried && b.halved && len(b.values) > 1 && r.silences > 0:
			r.search(b) // most likely it is as much too long as its twin
		case b.state != ignored && r.isDue(ctx, b):
			if err := r.try(ctx, b); err != nil {
				return err
			}
		}
	}
	// Each ignored value costs a time-out, so they take turns, with a rest after each.
	// If one is answered again, the next may well be too.
	for b := r.leastIgnored(); b != nil && r.silences == 0 && r.hasTime(ctx); b = r.leastIgnored() {
		if !r.healed && time.Since(r.quietSince) < b.rest {
			break
		}
		if err := r.try(ctx, b); err != nil {
			return err
		}
	}
	if b := cmp.Or(r.longestResting(refused), r.longestResting(ignored)); b != nil && !r.heard {
		return r.try(ctx, b) // or a dead device would pass for one with faulty values
	}
	return nil
}

func (r *run) isDue(ctx context.Context, b *block) bool {
	if b.state == suspect {
		return r.silences == 0 || r.ignored < maxIgnored && r.hasTime(ctx)
	}
	return b.state != refused || !time.Now().Before(b.until)
}

// hasTime reports whether the caller can wait out another silence.
func (r *run) hasTime(ctx context.Context) bool {
	deadline, ok := ctx.Deadline()
	return !ok || time.Until(deadline) > r.silenceTakes+r.silenceTakes/4
}

func (f *Fetcher) longestResting(s state) (longest *block) {
	for _, b := range f.blocks {
		if b.state == s && (longest == nil || b.until.Before(longest.until)) {
			longest = b
		}
	}
	return longest
}

// leastIgnored returns the value that has been ignored least often. It may have been
// lost to noise, and must not wait as long as those that are never answered.
func (f *Fetcher) leastIgnored() (least *block) {
	for _, b := range f.blocks {
		if b.state == ignored && (least == nil || cmp.Or(cmp.Compare(b.rest, least.rest), b.until.Compare(least.until)) < 0) {
			least = b
		}
	}
	return least
}

// try reads one block, and moves it to its next state.
func (r *run) try(ctx context.Context, b *block) error {
	began := time.Now()
	outcome, err := r.askFor(ctx, b)
	if outcome == Unanswered {
		if err := r.blameDevice(ctx, b, time.Since(began), err); err != nil {
			return err
		}
		r.silences, r.silenceTakes = r.silences+1, time.Since(began)
		if b.state == working && r.hasTime(ctx) { // more likely a lost frame than a change
			outcome, err = r.askFor(ctx, b)
		}
	}
	several := len(b.values) > 1
	if outcome == Rejected && several && r.servesKindOf(ctx, b) {
		outcome = Refused
	}
	switch {
	case outcome == Aborted:
		b.overdue = errors.Is(ctx.Err(), context.DeadlineExceeded)
		return err
	case outcome == Answered:
		r.healed = r.healed || b.isAtFault()
		b.state, b.overdue = working, false
	case outcome == Refused && several:
		half := len(b.values) / 2
		r.replace(b, append(r.plan(b.values[:half]), r.plan(b.values[half:])...))
	case outcome == Unanswered && several:
		r.search(b)
	case outcome == Unanswered:
		r.ignored++
		if b.state != working { // one that has worked gets another chance at once
			b.rest = rests.After(b.rest)
		}
		b.state, b.until, r.quietSince = ignored, time.Now(), time.Now()
	default:
		if b.state != working {
			b.rest = rests.After(b.rest)
		}
		b.state, b.until, b.cause = refused, time.Now().Add(b.rest), err
	}
	return nil
}

// servesKindOf asks for up to three values of a rejected block, since some devices
// reject an address that they lack in the same words as a function.
func (r *run) servesKindOf(ctx context.Context, b *block) bool {
	space, n := b.request[0].Space, len(b.values)
	if slices.Contains(r.served, space) {
		return true
	}
	for _, i := range slices.Compact([]int{0, n / 2, n - 1}) {
		switch outcome, _ := r.ask(ctx, &plan.Request{b.values[i]}); outcome {
		case Rejected:
		case Answered, Refused:
			r.served = append(r.served, space)
			return true
		default:
			return false
		}
	}
	return false
}

// search has a block's values read one by one. Halving it would cost a time-out at
// each step; this way only a value at fault costs one.
func (f *Fetcher) search(b *block) {
	suspects := make([]*block, len(b.values))
	for i := range b.values {
		suspects[i] = &block{request: b.values[i : i+1], values: b.values[i : i+1], state: suspect, overdue: b.overdue}
	}
	f.searches = append(f.searches, suspects)
	f.replace(b, suspects)
}

func (r *run) askFor(ctx context.Context, b *block) (Outcome, error) {
	return within(ctx, r.limitFor(ctx, b), func(ctx context.Context) (Outcome, error) { return r.ask(ctx, &b.request) })
}

// limitFor returns how long a block's answer is waited for. Zero leaves it to the protocol.
func (r *run) limitFor(ctx context.Context, b *block) time.Duration {
	// One that has outlasted a caller gets only half of this caller's time, or a
	// caller whose deadline is shorter than the retries would never get past it.
	if deadline, ok := ctx.Deadline(); ok && b.overdue {
		return time.Until(deadline) / 2
	}
	// The device has had its retries in the last Run, if for another request.
	canCheck := len(r.values) > min(len(b.values), 1) // there is something else to ask for
	if b.state == working && canCheck && !r.heard && r.failures > 0 && r.failures < briefChecks {
		return max(r.failureTook/3, briefestCheck)
	}
	return 0
}

// within takes a request that outlasts a limit for unanswered.
func within(ctx context.Context, limit time.Duration, ask func(context.Context) (Outcome, error)) (Outcome, error) {
	if limit <= 0 {
		return ask(ctx)
	}
	share, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	outcome, err := ask(share)
	if outcome == Aborted && share.Err() != nil && ctx.Err() == nil {
		return Unanswered, fmt.Errorf("no answer in %v: %w", limit.Round(time.Millisecond), gridpoll.ErrTimeout)
	}
	return outcome, err
}

func (r *run) ask(ctx context.Context, request *plan.Request) (Outcome, error) {
	outcome, err := r.read(ctx, *request)
	switch outcome {
	case Answered:
		r.heard, r.answered = true, true
		r.witness.latest.Store(request)
	case Refused, Rejected:
		r.heard = true
	default:
		r.witness.latest.CompareAndSwap(request, nil)
	}
	return outcome, err
}

// blameDevice returns the cause of a block's silence if nothing else is answered either.
func (r *run) blameDevice(ctx context.Context, silent *block, waited time.Duration, cause error) error {
	if r.deviceAnswers(ctx, silent, waited) {
		return nil
	}
	if silent.overdue, r.failures, r.failureTook = false, r.failures+1, waited; ctx.Err() != nil {
		return fmt.Errorf("%w, and then %w", cause, ctx.Err())
	}
	return cause
}

// deviceAnswers asks for something other than a block that went unanswered: the
// witness, or else one of the values, another each time.
func (r *run) deviceAnswers(ctx context.Context, silent *block, waited time.Duration) bool {
	// A device that stops answering has most likely gone. The first checks are brief, so
	// that its caller soon learns that.
	if silent.state == working && r.failures < briefChecks {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, max(waited/2, briefestCheck))
		defer cancel()
	}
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

// probe picks a value that is not known to be ignored: from another block, every
// other time if there is one. Steps of the golden ratio spread the picks, since
// bad values tend to lie together.
func (f *Fetcher) probe(silent *block) *plan.Request {
	var candidates []plan.Span
	for _, b := range f.blocks {
		if b != silent && b.state != ignored && b.state != replaced {
			candidates = append(candidates, b.values...)
		}
	}
	if len(silent.values) > 1 && (len(candidates) == 0 || f.probes%2 == 1) {
		candidates = append(candidates, silent.values...)
	}
	if len(candidates) == 0 {
		return nil
	}
	_, place := math.Modf(float64(f.probes) * math.Phi)
	f.probes++
	return &plan.Request{candidates[int(place*float64(len(candidates)))]}
}
