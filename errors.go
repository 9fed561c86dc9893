package gridpoll

import (
	"errors"
	"fmt"
)

// Causes of failure that all protocols share.
var (
	// ErrTimeout means that the device did not answer in time.
	ErrTimeout = errors.New("no answer in time")
	// ErrDisconnected means that the line could not be opened, or broke. A
	// later call opens it again.
	ErrDisconnected = errors.New("line is down")
	// ErrClosed means that the line or meter has been closed.
	ErrClosed = errors.New("closed")
	// ErrBadReply means that an answer was malformed or did not fit the request.
	ErrBadReply = errors.New("bad reply")
	// ErrTooLarge means that an answer passed a configured limit.
	ErrTooLarge = errors.New("answer too large")
	// ErrInvalid means that an argument or setting is out of range or mistyped.
	ErrInvalid = errors.New("invalid argument")
)

// The outcomes of a failed control.
var (
	// ErrNotSent means that the control never left, so it is safe to repeat.
	ErrNotSent = errors.New("not sent")
	// ErrRefused means that the device declined the request. Use [errors.As]
	// with the protocol's error type for the device's reason. A declined read
	// matches it too.
	ErrRefused = errors.New("refused by the device")
	// ErrOutcomeUnknown means that the control may have been carried out. Read
	// the device's state before deciding to repeat it.
	ErrOutcomeUnknown = errors.New("outcome unknown")
)

// Error is a failed operation on one device.
type Error struct {
	Protocol string // such as "dnp3" or "modbus-rtu"
	Endpoint string
	Address  uint16 // link address, unit or common address
	Op       string // such as "read holding registers"
	Err      error
}

// Error names the device, the operation and the cause.
func (e *Error) Error() string {
	return fmt.Sprintf("%s %s address %d: %s: %v", e.Protocol, e.Endpoint, e.Address, e.Op, e.Err)
}

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }
