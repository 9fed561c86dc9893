// Package steps gives one outcome to a command that takes several messages.
package steps

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gridpoll/gridpoll/internal/fail"
)

// An error names at most this many of the things that were done.
const maxListed = 40

// Run sends each message until one fails. Send returns the names of what its message
// has carried out, which can be a part of one that failed.
//
// Once anything has been carried out, a failure is neither "not sent" nor "refused"
// for the whole: its outcome is unknown, and its error lists what was done. Noun is the
// protocol's word for the messages.
func Run[Message any](noun string, messages []Message, send func(Message) (done []string, err error)) error {
	var done []string
	for i, message := range messages {
		more, err := send(message)
		done = append(done, more...)
		switch {
		case err != nil && len(done) == 0:
			return err
		case err != nil:
			return fail.Unknown(&partialError{noun, i, len(messages), slices.Compact(done), err})
		}
	}
	return nil
}

// Whole is the result of a message that is carried out entirely or not at all.
func Whole(err error, names ...string) ([]string, error) {
	if err != nil {
		return nil, err
	}
	return names, nil
}

type partialError struct {
	noun      string
	sent, all int
	done      []string
	cause     error
}

func (e *partialError) Error() string {
	list := strings.Join(e.done[:min(len(e.done), maxListed)], ", ")
	if more := len(e.done) - maxListed; more > 0 {
		list += fmt.Sprintf(" and %d more", more)
	}
	if e.sent == 0 {
		return fmt.Sprintf("only a part was carried out (%s): %v", list, e.cause)
	}
	return fmt.Sprintf("after %d of %d %s, only a part was carried out (%s): %v", e.sent, e.all, e.noun, list, e.cause)
}

func (e *partialError) Unwrap() error { return e.cause }
