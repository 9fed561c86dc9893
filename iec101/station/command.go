package station

import (
	"context"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/iecapp"
)

// The qualifiers of a single, double or step command. Zero leaves it to the station.
const (
	ShortPulse = 1
	LongPulse  = 2
	Persistent = 3
)

// Command is a process command.
type Command struct {
	// Type is one of [asdu.SingleCommand] to [asdu.BitstringCommandCP56]. Its
	// comment says what Value may be.
	Type    asdu.Type
	Address uint32
	Value   float64
	// Qualifier is QU, such as [ShortPulse], or a set point's QL.
	Qualifier uint8
	// Time is the tag of a CP56 type. Zero: the moment of sending.
	Time time.Time
	// Test sets the T bit, which asks the station not to act.
	Test bool
	// AwaitTermination makes execution return when the station reports the
	// action complete, not when it accepts it. Some stations never report that.
	AwaitTermination bool
	// Unconfirmed makes execution return once the command is sent, for a station
	// that does not confirm it. Nil then says nothing of the outcome. Any answer
	// goes to the listener. A selection is still awaited.
	Unconfirmed bool
}

// Execute carries out a command: directly, or as the step after
// [Client.Select]. It is a control. If the link was lost or the station restarted
// since it confirmed the selection, the error is [gridpoll.ErrNotSent]; select again.
func (c *Client) Execute(ctx context.Context, command Command) error {
	return c.execute(ctx, command, 0)
}

func (c *Client) execute(ctx context.Context, command Command, mode iecapp.Mode) error {
	switch {
	case command.Unconfirmed:
		mode |= iecapp.Unconfirmed | iecapp.MayTerminate
	case command.AwaitTermination:
		mode |= iecapp.Terminated
	default:
		mode |= iecapp.MayTerminate
	}
	return c.command(ctx, "execute", command, asdu.Activation, false, mode)
}

// SelectAndExecute selects a command and, once the station has confirmed that,
// executes it on the same connection. It is a control. A failed selection switches
// nothing, so its error matches [gridpoll.ErrRefused] or [gridpoll.ErrNotSent].
// Concurrent calls to one station take turns.
func (c *Client) SelectAndExecute(ctx context.Context, command Command) error {
	if err := c.app().Reserve(ctx); err != nil {
		return c.app().Wrap("select", fail.NotSent(err))
	}
	if err := c.command(ctx, "select", command, asdu.Activation, true, iecapp.Preparing); err != nil {
		c.app().Unreserve()
		return err
	}
	return c.execute(ctx, command, iecapp.Reserved) // the selection has checked the command
}

// Select prepares the station for [Client.Execute] of the same command. It is a
// control.
func (c *Client) Select(ctx context.Context, command Command) error {
	return c.command(ctx, "select", command, asdu.Activation, true, 0)
}

// Deselect withdraws a selection. It is a control.
func (c *Client) Deselect(ctx context.Context, command Command) error {
	return c.command(ctx, "deselect", command, asdu.Deactivation, true, 0)
}

func (c *Client) command(ctx context.Context, op string, command Command, cause asdu.Cause, selecting bool, mode iecapp.Mode) error {
	switch base := command.Type.Base(); {
	case base < asdu.SingleCommand || base > asdu.BitstringCommand:
		return c.invalidControl(op, "%v is not a process command", command.Type)
	case command.Unconfirmed && command.AwaitTermination:
		return c.invalidControl(op, "Unconfirmed and AwaitTermination exclude each other")
	case !command.Type.Timed() && !command.Time.IsZero():
		return c.invalidControl(op, "%v has no time tag", command.Type)
	case command.Type.Timed() && command.Time.IsZero():
		command.Time = time.Now()
		mode |= iecapp.Stamped
	}
	request := asdu.ASDU{
		Header: asdu.Header{Type: command.Type, Cause: cause, Test: command.Test},
		Objects: []asdu.Object{{
			Address: command.Address, Value: command.Value, Qualifier: command.Qualifier,
			Select: selecting, Time: asdu.Stamp{At: command.Time},
		}},
	}
	_, err := c.do(ctx, op, &request, mode|iecapp.Control, nil)
	return err
}
