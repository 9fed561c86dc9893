package dnp3

import (
	"fmt"

	"github.com/gridpoll/gridpoll"
)

// IINError is a request that the outstation declined, wholly or in part, by
// its internal indications. It matches [gridpoll.ErrRefused].
type IINError struct{ IIN IIN }

// Error names the indications that refuse.
func (e *IINError) Error() string {
	return fmt.Sprintf("%v: %v", gridpoll.ErrRefused, e.IIN&iinRefused)
}

// Unwrap returns [gridpoll.ErrRefused].
func (e *IINError) Unwrap() error { return gridpoll.ErrRefused }

// CommandError is a command that the outstation declined. It matches
// [gridpoll.ErrRefused].
type CommandError struct {
	// Index and Status belong to the first command that was declined.
	Index  uint16
	Status Status
	// Done holds the positions, among the call's commands, of those that were
	// carried out all the same.
	Done []int
}

// Error names the point and the status.
func (e *CommandError) Error() string {
	text := fmt.Sprintf("%v: point %d: %v", gridpoll.ErrRefused, e.Index, e.Status)
	if len(e.Done) > 0 {
		text += fmt.Sprintf(" (%d other commands were carried out)", len(e.Done))
	}
	return text
}

// Unwrap returns [gridpoll.ErrRefused].
func (e *CommandError) Unwrap() error { return gridpoll.ErrRefused }

// ObjectError is an object header past which a response could not be decoded.
// It matches [gridpoll.ErrBadReply].
type ObjectError struct {
	Variation Variation
	Offset    int // of the header, from the start of its fragment
	Reason    string
}

// Error names the group, the variation and the offset.
func (e *ObjectError) Error() string {
	return fmt.Sprintf("%v: %v at offset %d: %s", gridpoll.ErrBadReply, e.Variation, e.Offset, e.Reason)
}

// Unwrap returns [gridpoll.ErrBadReply].
func (e *ObjectError) Unwrap() error { return gridpoll.ErrBadReply }
