package modbus

import (
	"fmt"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/line"
)

// arrivals keeps what has come since a request without being its reply, so that a
// time-out can say so.
type arrivals struct {
	framer line.Framer

	count   int    // bytes that were no frame
	skipped []byte // the first of them
	partial []byte // what may yet become a frame
	frame   string // describes a valid frame
	whole   bool   // which was the unit's
}

func (a *arrivals) reset() {
	a.count, a.skipped, a.partial, a.frame, a.whole = 0, a.skipped[:0], a.partial[:0], "", false
}

func (a *arrivals) none() bool { return a.count == 0 && len(a.partial) == 0 && a.frame == "" }

// Frame implements [line.Framer].
func (a *arrivals) Frame(received []byte) (skip, length int) {
	skip, length = a.framer.Frame(received)
	a.count += skip
	a.skipped = append(a.skipped, received[:min(skip, modbusframe.MaxASCII-len(a.skipped))]...)
	if a.partial = a.partial[:0]; length == 0 {
		a.partial = append(a.partial, received[skip:]...)
	}
	return skip, length
}

// timedOut returns the error for a request whose time is up. It quotes no data,
// which could be a password.
func (a *arrivals) timedOut(f framing) error {
	switch {
	case a.none():
		return gridpoll.ErrTimeout
	case a.whole || a.count+len(a.partial) == 0:
		return &unusableError{a.frame, a.whole}
	}
	text := fmt.Sprintf("%d bytes arrived, but no valid reply", a.count+len(a.partial))
	fault, whole := f.explain(append(a.skipped, a.partial...))
	if fault != "" {
		text += ": " + fault
	}
	return &unusableError{text, whole}
}

// unusableError says what came in place of a reply. It matches
// [gridpoll.ErrBadReply], and also [gridpoll.ErrTimeout] unless that was a whole
// frame from the unit.
type unusableError struct {
	what  string
	whole bool
}

func (e *unusableError) Error() string { return gridpoll.ErrBadReply.Error() + ": " + e.what }

func (e *unusableError) Is(target error) bool {
	return target == gridpoll.ErrBadReply || target == gridpoll.ErrTimeout && !e.whole
}

// thenSilenceError is a time-out after an attempt in which something arrived.
type thenSilenceError struct{ arrived error }

func (e *thenSilenceError) Error() string { return e.arrived.Error() + "; then nothing to a retry" }

func (*thenSilenceError) Is(target error) bool { return target == gridpoll.ErrTimeout }
