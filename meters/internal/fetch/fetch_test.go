package fetch_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/gridpoll/gridpoll/meters/internal/fetch"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
)

var errFault = errors.New("fault")

var rules = plan.Rules{
	RequestCost: 100,
	SpanCost:    func(s plan.Span) int { return s.Count },
	Allowed:     func(s plan.Span) bool { return s.Count <= 16 },
}

// Whatever addresses a device refuses or ignores, between values or in them, a few
// runs read every other value, and then send no request that fails.
func TestEveryValueThatCanBeReadIsRead(t *testing.T) { synctest.Test(t, readEveryValue) }

func readEveryValue(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		values := make([]plan.Span, 8+random.IntN(30))
		for i := range values {
			values[i] = plan.Span{Space: random.IntN(2), Start: random.IntN(60), Count: 1 + random.IntN(2)}
		}
		faults := map[int]fetch.Outcome{}
		for range random.IntN(6) {
			faults[random.IntN(60)] = []fetch.Outcome{fetch.Refused, fetch.Unanswered}[random.IntN(2)]
		}
		outcomeOf := func(s plan.Span) fetch.Outcome {
			for address := s.Start; address < s.End(); address++ {
				if outcome, ok := faults[address]; ok {
					return outcome
				}
			}
			return fetch.Answered
		}

		f := fetch.New(values, rules, new(fetch.Witness))
		var answered []plan.Span
		var failed int
		var err error
		for range 6 {
			answered, failed = nil, 0
			err = f.Run(t.Context(), func(_ context.Context, request plan.Request) (fetch.Outcome, error) {
				if outcome := outcomeOf(request[0]); outcome != fetch.Answered {
					failed++
					return outcome, errFault
				}
				answered = append(answered, request[0])
				return fetch.Answered, nil
			})
		}
		for _, v := range values {
			if outcomeOf(v) == fetch.Answered && !slices.ContainsFunc(answered, func(s plan.Span) bool { return s.Holds(v) }) {
				t.Errorf("seed %d: %v was not read", seed, v)
			}
		}
		if err != nil || failed > 0 {
			t.Errorf("seed %d: the last run had %d failed requests, and gave %v", seed, failed, err)
		}
	}
}

func TestASteadyRunAllocatesNothing(t *testing.T) {
	f := fetch.New([]plan.Span{{Start: 0, Count: 2}, {Start: 50, Count: 1}}, rules, new(fetch.Witness))
	read := func(context.Context, plan.Request) (fetch.Outcome, error) { return fetch.Answered, nil }
	ctx := t.Context()
	if allocations := testing.AllocsPerRun(10, func() { _ = f.Run(ctx, read) }); allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}
