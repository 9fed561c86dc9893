package fail_test

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
)

func TestAControlHasExactlyOneOutcome(t *testing.T) {
	refusal := &gridpoll.Error{Op: "password", Err: fmt.Errorf("%w: %w", gridpoll.ErrRefused, context.Canceled)}
	for _, test := range []struct{ err, want error }{
		{fail.NotSent(refusal), gridpoll.ErrNotSent},
		{fail.Unknown(refusal), gridpoll.ErrOutcomeUnknown},
		{fail.Unknown(fail.NotSent(refusal)), gridpoll.ErrOutcomeUnknown},
		{fail.NotSent(fail.NotSent(refusal)), gridpoll.ErrNotSent},
	} {
		for _, outcome := range []error{gridpoll.ErrNotSent, gridpoll.ErrRefused, gridpoll.ErrOutcomeUnknown} {
			if got := errors.Is(test.err, outcome); got != errors.Is(test.want, outcome) {
				t.Errorf("%q matches %q: %v", test.err, outcome, got)
			}
		}
		if cause, _ := errors.AsType[*gridpoll.Error](test.err); cause != refusal || !errors.Is(test.err, context.Canceled) {
			t.Errorf("%q has lost its cause", test.err)
		}
	}
	if err := errors.Join(fail.NotSent(nil), fail.Unknown(nil)); err != nil {
		t.Errorf("success became %v", err)
	}
}
