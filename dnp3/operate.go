package dnp3

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gridpoll/gridpoll/dnp3/internal/master"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// Mode is the procedure by which commands are sent.
type Mode uint8

const (
	// SelectBeforeOperate has the outstation check and echo the commands first.
	SelectBeforeOperate Mode = iota
	// DirectOperate sends them in one step.
	DirectOperate
	// DirectOperateNoAck gets no answer, so success means only that they were
	// sent. It is the only mode for a broadcast.
	DirectOperateNoAck
)

// Operate sends commands ahead of any waiting polls, and checks that the
// outstation echoes each with [StatusSuccess]. It never repeats a command.
//
// Commands that do not fit one message go in several, in order, with nothing
// between. The first failure stops the rest. The error matches one of:
//
//   - [gridpoll.ErrNotSent]: none was carried out. That includes a lost select.
//   - [gridpoll.ErrRefused]: a [*CommandError], which also says whether others
//     were carried out, or an [*IINError] if none was.
//   - [gridpoll.ErrOutcomeUnknown]: some may have been carried out.
func (c *Client) Operate(ctx context.Context, mode Mode, commands ...Command) error {
	const op = "operate"
	messages, err := planMessages(commands, &c.config)
	switch {
	case mode > DirectOperateNoAck:
		err = fail.Invalid("mode %d: use SelectBeforeOperate, DirectOperate or DirectOperateNoAck", mode)
	case mode != DirectOperateNoAck && c.station.IsBroadcast():
		err = fail.Invalid("a broadcast gets no answer: use DirectOperateNoAck")
	}
	if err != nil {
		return c.reject(op, err)
	}
	return c.change(ctx, op, line.Control, func(t *master.Turn) error {
		done := 0
		for _, m := range messages {
			if err := c.operate(t, mode, m); err != nil {
				return afterOthers(err, done, m)
			}
			done += len(m)
		}
		return nil
	})
}

// afterOthers adds to the failure of m that done commands went before it.
func afterOthers(err error, done int, m message) error {
	if done == 0 {
		return err
	}
	refused, ok := errors.AsType[*CommandError](err)
	if _, byIIN := errors.AsType[*IINError](err); byIIN {
		refused = &CommandError{Index: m[0].Index, Status: StatusUndefined}
		err = fmt.Errorf("%w: %w", refused, err)
	} else if !ok {
		return fmt.Errorf("after %d commands were carried out: %w", done, err)
	}
	positions := make([]int, done, done+len(refused.Done))
	for i := range positions {
		positions[i] = i
	}
	for _, i := range refused.Done {
		positions = append(positions, done+i)
	}
	refused.Done = positions
	return err
}

func (c *Client) operate(t *master.Turn, mode Mode, m message) error {
	steps := [...][]dnp3app.Function{
		SelectBeforeOperate: {dnp3app.Select, dnp3app.Operate},
		DirectOperate:       {dnp3app.DirectOperate},
		DirectOperateNoAck:  {dnp3app.DirectOperateNoAck},
	}[mode]
	objects := m.encode(&c.config)
	for _, function := range steps {
		answer, err := t.Exchange(master.Request{Function: function, Objects: objects})
		if err == nil && function.Answered() {
			err = m.checkEcho(answer, function != dnp3app.Select)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// checkEcho compares an answer with the message. The outstation may choose
// another qualifier, and may stop at the first command that it declines.
func (m message) checkEcho(answer dnp3app.Fragment, carriedOut bool) error {
	var statuses []Status
	r := dnp3app.NewReader(answer.Function, answer.Objects)
	for r.NextHeader() {
		for echo := new(dnp3app.Object); r.NextObject(echo); {
			if len(statuses) == len(m) || !m[len(statuses)].isEchoedBy(Variation{r.Group, r.Variation}, echo) {
				return fail.BadReply("the echo differs from the command")
			}
			statuses = append(statuses, Status(echo.Status))
		}
	}
	first := slices.IndexFunc(statuses, func(s Status) bool { return s != StatusSuccess })
	switch iin := IIN(answer.IIN); {
	case r.Err() != nil:
		return fail.BadReply("the echo is malformed: %w", r.Err())
	case len(statuses) == 0 && iin.Has(iinRefused):
		return &IINError{iin}
	case first < 0 && len(statuses) < len(m):
		return fail.BadReply("only %d of %d commands were echoed", len(statuses), len(m))
	case first < 0:
		return nil
	}
	refused := &CommandError{Index: m[first].Index, Status: statuses[first]}
	for i, status := range statuses {
		if carriedOut && status == StatusSuccess {
			refused.Done = append(refused.Done, i)
		}
	}
	return refused
}

func (c command) isEchoedBy(v Variation, echo *dnp3app.Object) bool {
	return v == c.variation && echo.Index == c.Index && echo.Value == c.Value && bytes.Equal(echo.Raw, c.Raw)
}
