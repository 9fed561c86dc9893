package station

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/iecapp"
)

// Client is a controlled station, as the controlling station sees it. It is
// safe for concurrent use, also from inside a handler.
//
// Errors are a [*gridpoll.Error]. A station's refusal is also a [*RefusedError].
// A method that is called a control is never repeated, and its error matches
// exactly one of [gridpoll.ErrNotSent], [gridpoll.ErrRefused] and
// [gridpoll.ErrOutcomeUnknown].
type Client iecapp.Client

func (c *Client) app() *iecapp.Client { return (*iecapp.Client)(c) }

// Address returns the station's common address.
func (c *Client) Address() uint16 { return c.app().Common() }

// Endpoint names the line that is in use.
func (c *Client) Endpoint() string { return c.app().Profile().Line().String() }

// Protocol returns "iec101" or "iec104".
func (c *Client) Protocol() string {
	if c.app().Profile().Network {
		return "iec104"
	}
	return "iec101"
}

// Format returns the link's field sizes, none of which is zero.
func (c *Client) Format() asdu.Format { return c.app().Profile().Format }

// Generation changes whenever what is known of the station may be out of date:
// when the link is lost, and at each end of initialization. It changes before
// the call that brings the news returns.
func (c *Client) Generation() uint64 { return c.app().Generation() }

// LineState returns the state of the way to the station. It does no I/O.
func (c *Client) LineState() gridpoll.LineState { return c.app().Reach().LineState() }

// LineStates yields the present state and then each change, until ctx ends or the
// line is closed. See [gridpoll.LineWatcher].
func (c *Client) LineStates(ctx context.Context) iter.Seq[gridpoll.LineState] {
	return c.app().Reach().LineStates(ctx)
}

// Send sends an ASDU that no procedure covers, such as one of a private type,
// with this station's common address. It is a control, and waits for no reply:
// any goes to the listener.
func (c *Client) Send(ctx context.Context, a asdu.ASDU) error {
	const op = "send"
	if a.Type.Known() && a.Type >= asdu.SingleCommand && a.Type != asdu.EndOfInitialization {
		return c.invalidControl(op, "%v has its own procedure", a.Type)
	}
	_, err := c.do(ctx, op, &a, iecapp.Control|iecapp.Unanswered, nil)
	return err
}

// activate runs a procedure whose request is the activation of one object.
func (c *Client) activate(ctx context.Context, op string, t asdu.Type, o asdu.Object, mode iecapp.Mode, dst []asdu.Object) (iecapp.Result, error) {
	request := asdu.ASDU{Header: asdu.Header{Type: t, Cause: asdu.Activation}, Objects: []asdu.Object{o}}
	return c.do(ctx, op, &request, mode, dst)
}

var errNoBroadcast = fail.Invalid("this procedure cannot be broadcast")

func (c *Client) do(ctx context.Context, op string, request *asdu.ASDU, mode iecapp.Mode, dst []asdu.Object) (iecapp.Result, error) {
	if c.app().Global() && mode&iecapp.Unanswered == 0 {
		err := errNoBroadcast
		if mode&iecapp.Control != 0 {
			err = fail.NotSent(err)
		}
		return iecapp.Result{Objects: dst}, c.app().Wrap(op, err)
	}
	result, err := c.app().Do(ctx, request, mode, dst)
	if errors.Is(err, iecapp.ErrRefusal) {
		err = &RefusedError{Type: result.Header.Type, Cause: result.Header.Cause, Address: result.Mirror.Address}
	}
	return result, c.app().Wrap(op, err)
}

// orBroadcast is the mode of a procedure that all stations can be given at once.
func (c *Client) orBroadcast(mode iecapp.Mode) iecapp.Mode {
	if c.app().Global() {
		return mode | iecapp.Unanswered
	}
	return mode
}

func (c *Client) invalid(op, format string, args ...any) error {
	return c.app().Wrap(op, fail.Invalid(format, args...))
}

func (c *Client) invalidControl(op, format string, args ...any) error {
	return c.app().Wrap(op, fail.NotSent(fail.Invalid(format, args...)))
}

// RefusedError is a station's negative reply. It matches [gridpoll.ErrRefused].
type RefusedError struct {
	Type asdu.Type
	// Cause is one of [asdu.UnknownType] to [asdu.UnknownAddress], or else the
	// cause that came with the negative bit. [asdu.ActivationTerm] means that
	// the station accepted the request and then failed to complete it.
	Cause   asdu.Cause
	Address uint32 // of the information object
}

// Error gives the station's reason.
func (e *RefusedError) Error() string {
	reason := e.Cause.String()
	if e.Cause < asdu.UnknownType {
		reason = "negative " + reason
	}
	return fmt.Sprintf("%v: %v at object %d: %s", gridpoll.ErrRefused, e.Type, e.Address, reason)
}

// Unwrap returns [gridpoll.ErrRefused].
func (e *RefusedError) Unwrap() error { return gridpoll.ErrRefused }
