// Package blocks runs the requests of one poll, so that a block of points which
// the device refuses or ignores does not keep the others from being read.
//
// Unlike package fetch, which searches a device of unknown make within one poll,
// it spends little time on a silence, and fails a poll sooner than blame a block for
// noise. That suits meters whose blocks a manual vouches for.
package blocks

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll"
)

// Noise can split a block too, so the parts are joined again after this long.
const rejoinAfter = 10 * time.Minute

// Rules are what a [List] needs to know of a device.
type Rules[Block any] struct {
	// Refused reports whether the device says that it lacks some point of a block.
	Refused func(error) bool
	// Split returns shorter blocks that hold the same points, or fewer than two if
	// there are none.
	Split func(Block) []Block
	// SecondOpinion follows a new silence with another block, and then asks for the
	// silent one again. That adds a time-out to finding a device dead, so it suits short
	// time-outs. Without it the poll fails, and the next one reads the other blocks first.
	SecondOpinion bool
}

// List is the blocks of one poll. Calls of Run must not overlap.
type List[Block any] struct {
	rules   Rules[Block]
	planned []Block
	queue   []entry[Block] // those that went unanswered are last, the latest at the very end
	rejoin  time.Time      // zero unless silence has split a block
}

type entry[Block any] struct {
	block  Block
	served bool // it has been answered at some time
	misses int  // requests in a row without an answer
	missed bool // in the latest poll
}

// isIgnored reports whether a block's silence has lasted too long to be noise.
func (l *List[Block]) isIgnored(e *entry[Block]) bool {
	if e.served && l.rules.SecondOpinion {
		return e.misses >= 4 // two polls
	}
	return e.misses >= 2
}

// New returns a list that starts with the planned blocks, in their order.
func New[Block any](planned []Block, rules Rules[Block]) *List[Block] {
	l := &List[Block]{rules: rules, planned: planned}
	l.reset()
	return l
}

func (l *List[Block]) reset() { l.queue, l.rejoin = entries(l.planned, 0), time.Time{} }

func entries[Block any](blocks []Block, misses int) []entry[Block] {
	list := make([]entry[Block], len(blocks))
	for i, block := range blocks {
		list[i] = entry[Block]{block: block, misses: misses}
	}
	return list
}

// Run calls read for each block. It leaves out those that the device refuses, and
// those that it ignores while it answers others, and fails if that is all of them.
// It waits for only one block that is known to be ignored; these take turns.
func (l *List[Block]) Run(ctx context.Context, read func(Block) error) error {
	l.regroup()
	if err := l.readEach(ctx, read); err != nil {
		return err
	}
	// The device answers, so a block that it missed is either ignored or was lost.
	for i := range l.queue {
		e := &l.queue[i]
		if !e.missed || l.isIgnored(e) {
			continue
		}
		if err := e.ask(read); err != nil && (!isSilence(err) || !l.isIgnored(e)) {
			return err
		}
	}
	return nil
}

func (e *entry[Block]) ask(read func(Block) error) error {
	err := read(e.block)
	if e.missed = isSilence(err); e.missed {
		e.misses++
	} else if err == nil {
		e.served, e.misses = true, 0
	}
	return err
}

// readEach asks once for each block, and fails unless the device has been heard.
func (l *List[Block]) readEach(ctx context.Context, read func(Block) error) error {
	var (
		refusal  error
		silence  error // that no answer has followed yet
		opinions int   // how many more blocks may follow it in vain
		answered = -1  // a block that has been read
	)
	for i, end := 0, len(l.queue); i < end; {
		expected := l.queue[i].misses > 0
		switch err := l.queue[i].ask(read); {
		case err == nil:
			answered, silence = i, nil
			i++
		case l.rules.Refused(err):
			l.queue[i].misses, silence = 0, nil
			if parts := l.rules.Split(l.queue[i].block); len(parts) > 1 {
				l.queue = slices.Replace(l.queue, i, i+1, entries(parts, 0)...)
				end += len(parts) - 1
			} else {
				refusal = err
				i++
			}
		case !isSilence(err):
			return err
		default:
			silent := l.queue[i]
			l.queue = append(slices.Delete(l.queue, i, i+1), silent)
			if end--; expected && answered >= 0 {
				l.postpone(l.queue[i:end])
				return nil
			}
			if opinions--; silence == nil {
				opinions = l.opinionsOn(&silent)
			}
			if len(l.queue) == 1 && !silent.served && l.split(0, 0) { // only its parts can show that the device answers
				end = len(l.queue)
			}
			if silence = err; opinions <= 0 || ctx.Err() != nil {
				return err
			}
		}
	}
	switch {
	case silence != nil && answered >= 0:
		return read(l.queue[answered].block) // is the device still there?
	case silence != nil:
		return silence
	case answered < 0 && refusal != nil:
		l.reset() // it was not these points that the device objected to
		return refusal
	}
	return nil
}

// opinionsOn is how many other blocks may follow a silence before the device counts as
// dead. That is the likely cause if the block has been answered before. If it never
// has, the device has just answered for its setup, and may well ignore this one.
func (l *List[Block]) opinionsOn(silent *entry[Block]) int {
	switch {
	case !silent.served:
		return 2
	case l.rules.SecondOpinion:
		return 1
	}
	return 0
}

// postpone leaves blocks to the end of the poll, where only the ignored ones are spared.
func (l *List[Block]) postpone(unasked []entry[Block]) {
	for i := range unasked {
		unasked[i].missed = !l.isIgnored(&unasked[i])
	}
}

// split replaces a silent block by its parts, if it has any.
func (l *List[Block]) split(i, misses int) bool {
	parts := l.rules.Split(l.queue[i].block)
	if len(parts) > 1 {
		l.queue, l.rejoin = slices.Replace(l.queue, i, i+1, entries(parts, misses)...), time.Now().Add(rejoinAfter)
	}
	return len(parts) > 1
}

// isSilence counts the caller's deadline too, which may be shorter than the time-out.
func isSilence(err error) bool {
	return errors.Is(err, gridpoll.ErrTimeout) || errors.Is(err, context.DeadlineExceeded)
}

// regroup splits the blocks that the previous poll found ignored.
func (l *List[Block]) regroup() {
	// While one is still ignored, joining would only lose its neighbours again.
	if !l.rejoin.IsZero() && time.Now().After(l.rejoin) && !slices.ContainsFunc(l.queue, func(e entry[Block]) bool { return l.isIgnored(&e) }) {
		l.reset()
	}
	for i := len(l.queue) - 1; i >= 0; i-- {
		e := l.queue[i]
		if l.queue[i].missed = false; e.missed && l.isIgnored(&e) {
			l.split(i, e.misses)
		}
	}
}
