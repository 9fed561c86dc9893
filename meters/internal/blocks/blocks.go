// Package blocks runs the requests of one poll, so that a block of points which
// the device refuses or ignores does not keep the others from being read.
package blocks

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll"
)

const (
	// A block is split once it has gone unanswered in this many polls in a row.
	splitAfter = 2
	// Noise can split a block too, so the parts are joined again after a while.
	rejoinAfter = 10 * time.Minute
)

// Rules are what a [List] needs to know of a device.
type Rules[Block any] struct {
	// Refused reports whether the device says that it lacks some point of a block.
	// Nil: it never does.
	Refused func(error) bool
	// Split returns shorter blocks that hold the same points, or fewer than two if
	// there are none. Nil: blocks stay whole.
	Split func(Block) []Block
	// SecondOpinion asks for another block before a new silence fails the poll. That
	// adds a time-out to finding a device dead, so it suits short time-outs. Without
	// it the poll fails, and the next one reads the other blocks first.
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
	misses int // polls in a row without an answer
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
		list[i] = entry[Block]{block, misses}
	}
	return list
}

// Run calls read for each block. It leaves out those that the device refuses, and
// those that it ignores while it answers others, and fails if that is all of them.
// It waits for only one block that is known to be ignored; these take turns.
func (l *List[Block]) Run(ctx context.Context, read func(Block) error) error {
	if !l.rejoin.IsZero() && time.Now().After(l.rejoin) {
		l.reset()
	}
	var (
		refusal  error
		silence  error // that no answer has followed yet
		answered = -1  // a block that has been read
	)
	for i, end := 0, len(l.queue); i < end; {
		known := l.queue[i].misses > 0
		switch err := read(l.queue[i].block); {
		case err == nil:
			l.queue[i].misses, answered, silence = 0, i, nil
			i++
		case l.rules.Refused != nil && l.rules.Refused(err):
			l.queue[i].misses, silence = 0, nil
			if parts := l.split(l.queue[i].block); len(parts) > 1 {
				l.queue = slices.Replace(l.queue, i, i+1, entries(parts, 0)...)
				end += len(parts) - 1
			} else {
				refusal = err
				i++
			}
		case !isSilence(err):
			return err
		default:
			l.postpone(i)
			end--
			if known && answered >= 0 {
				return nil
			}
			if silence != nil || !l.rules.SecondOpinion || ctx.Err() != nil {
				return err
			}
			silence = err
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

// isSilence counts the caller's deadline too, which may be shorter than the time-out.
func isSilence(err error) bool {
	return errors.Is(err, gridpoll.ErrTimeout) || errors.Is(err, context.DeadlineExceeded)
}

func (l *List[Block]) split(block Block) []Block {
	if l.rules.Split == nil {
		return nil
	}
	return l.rules.Split(block)
}

// postpone moves an unanswered block to the end of the queue.
func (l *List[Block]) postpone(i int) {
	e := l.queue[i]
	l.queue = slices.Delete(l.queue, i, i+1)
	if e.misses++; e.misses >= splitAfter {
		if parts := l.split(e.block); len(parts) > 1 {
			l.queue, l.rejoin = append(l.queue, entries(parts, 1)...), time.Now().Add(rejoinAfter)
			return
		}
	}
	l.queue = append(l.queue, e)
}
