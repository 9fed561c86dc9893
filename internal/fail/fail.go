// Package fail builds the errors that package gridpoll promises.
package fail

import (
	"errors"
	"fmt"

	"github.com/gridpoll/gridpoll"
)

// Invalid reports a bad argument or setting.
func Invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %w", gridpoll.ErrInvalid, fmt.Errorf(format, args...))
}

// BadReply reports an answer that is malformed or does not fit its request.
func BadReply(format string, args ...any) error {
	return fmt.Errorf("%w: %w", gridpoll.ErrBadReply, fmt.Errorf(format, args...))
}

// NotSent marks cause as having stopped a control before it left. Any outcome
// that cause carries from an earlier step, such as a refused password, no
// longer matches. A nil cause stays nil.
func NotSent(cause error) error { return withOutcome(gridpoll.ErrNotSent, cause) }

// Unknown marks cause as having left a control's outcome open. Any outcome that
// cause carries no longer matches. A nil cause stays nil.
func Unknown(cause error) error { return withOutcome(gridpoll.ErrOutcomeUnknown, cause) }

func withOutcome(outcome, cause error) error {
	if cause == nil {
		return nil
	}
	for _, other := range outcomes {
		if errors.Is(cause, other) != errors.Is(outcome, other) {
			return &outcomeError{outcome, cause}
		}
	}
	return cause
}

var outcomes = [...]error{gridpoll.ErrNotSent, gridpoll.ErrRefused, gridpoll.ErrOutcomeUnknown}

// outcomeError has no Unwrap, so that it can hide the outcomes inside cause.
type outcomeError struct{ outcome, cause error }

func (e *outcomeError) Error() string { return e.outcome.Error() + ": " + e.cause.Error() }

func (e *outcomeError) Is(target error) bool {
	for _, outcome := range outcomes {
		if target == outcome {
			return target == e.outcome
		}
	}
	return errors.Is(e.cause, target)
}

func (e *outcomeError) As(target any) bool { return errors.As(e.cause, target) }
