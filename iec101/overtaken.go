package iec101

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
)

// On a wire a reply comes in its order or never, but a radio or a gateway can let
// later ones overtake it. This file keeps it from answering a later read.

const (
	maxCopies = 16
	// A reply is given up as lost after this many time-outs.
	overtakenWithin = 8
)

// copies is the data that may come again, because it was polled for more than
// once.
type copies []awaitedCopy

type awaitedCopy struct {
	data  []byte
	until time.Time
}

// expect notes that a reply may come n more times.
func (c *copies) expect(reply ft12.Frame, n int, timeout time.Duration) {
	if len(reply.Data) == 0 {
		return
	}
	awaited := awaitedCopy{bytes.Clone(reply.Data), time.Now().Add(overtakenWithin * timeout)}
	for range n {
		*c = append(*c, awaited)
	}
	*c = (*c)[max(len(*c)-maxCopies, 0):]
}

// take reports whether f is one of the copies, which is then awaited no longer.
func (c *copies) take(f ft12.Frame) bool {
	*c = slices.DeleteFunc(*c, func(a awaitedCopy) bool { return time.Now().After(a.until) })
	i := slices.IndexFunc(*c, func(a awaitedCopy) bool { return bytes.Equal(a.data, f.Data) })
	if i >= 0 {
		*c = slices.Delete(*c, i, i+1)
	}
	return i >= 0
}

// passesOver reports whether f may be a copy of an earlier read's answer. An
// unchanged value reads the same, so the poll is repeated if nothing follows.
func (x *exchange) passesOver(f ft12.Frame) bool {
	if len(x.copies) == 0 || !x.answersRead(f) || !x.copies.take(f) {
		return false
	}
	x.passed = append(x.passed, bytes.Clone(f.Data))
	x.deadline = x.heelsOf(f)
	x.limit++
	return true
}

// passedOver returns how many of this exchange's replies read like its last, and
// so need not be expected again.
func (x *exchange) passedOver(reply ft12.Frame) (n int) {
	for _, data := range x.passed {
		if bytes.Equal(data, reply.Data) {
			n++
		}
	}
	return n
}

// unlessRivalled returns f, unless it may be an answer that was written off and a
// second reply follows. Either may then be the old one, so neither answers a read.
func (x *exchange) unlessRivalled(ctx context.Context, f ft12.Frame) ft12.Frame {
	if !x.mayBeWrittenOff(f) {
		return f
	}
	f.Data = bytes.Clone(f.Data)
	if x.prefersWhatFollows(ctx, &f) {
		if x.reorders.Store(true); x.answersRead(f) {
			f.Data = nil
		}
	}
	return f
}

func (s *secondary) mayBeWrittenOff(f ft12.Frame) bool {
	return time.Now().Before(s.doubtUntil) && s.answersRead(f)
}

func (s *secondary) answersRead(f ft12.Frame) bool {
	h, err := s.mux.Format().DecodeHeader(f.Data)
	return err == nil && h.Cause == asdu.Requested
}
