package pointlist

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters/internal/fetch"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
)

// outcomeOf sorts the errors that all protocols share.
func outcomeOf(ctx context.Context, err error) fetch.Outcome {
	switch {
	case err == nil:
		return fetch.Answered
	case ctx.Err() == nil && (isLineFault(err) || errors.Is(err, gridpoll.ErrRefused)):
		return fetch.Unanswered
	}
	return fetch.Aborted
}

func isSilence(err error) bool {
	return errors.Is(err, gridpoll.ErrTimeout) || errors.Is(err, gridpoll.ErrDisconnected)
}

func isLineFault(err error) bool {
	return isSilence(err) || errors.Is(err, gridpoll.ErrBadReply) || errors.Is(err, gridpoll.ErrTooLarge)
}

// sortedByPlace returns wanted in the order of their addresses, for [within].
func sortedByPlace(wanted []reader.Wanted[spec]) []reader.Wanted[spec] {
	return slices.SortedFunc(slices.Values(wanted), func(a, b reader.Wanted[spec]) int { return a.Spec.compare(b.Spec.address) })
}

func (a address) compare(b address) int {
	return cmp.Or(cmp.Compare(a.table, b.table), cmp.Compare(a.number, b.number))
}

// within returns those of sorted that begin in count addresses from first.
func within(sorted []reader.Wanted[spec], first address, count int) []reader.Wanted[spec] {
	find := func(a address) int {
		i, _ := slices.BinarySearchFunc(sorted, a, func(w reader.Wanted[spec], a address) int { return w.Spec.compare(a) })
		return i
	}
	return sorted[find(first):find(address{first.table, first.number + count})]
}
