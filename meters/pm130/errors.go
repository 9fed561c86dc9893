package pm130

import (
	"errors"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// wrap names the meter in an error that does not yet. Nil stays nil.
func (m *Meter) wrap(op string, err error) error {
	if _, named := errors.AsType[*gridpoll.Error](err); named || err == nil {
		return err
	}
	return &gridpoll.Error{Protocol: m.client.Protocol(), Endpoint: m.client.Endpoint(), Address: m.client.Address(), Op: op, Err: err}
}

// reject reports a bad argument of a command.
func (m *Meter) reject(op, format string, args ...any) error {
	return m.wrap(op, fail.NotSent(fail.Invalid(format, args...)))
}

// refusal returns the cause with which the meter refused, if it did.
func refusal(err error) (cause asdu.Cause, refused bool) {
	if e, ok := errors.AsType[*station.RefusedError](err); ok {
		return e.Cause, true
	}
	return 0, false
}

// lacks reports whether a read was refused for the objects that it named,
// rather than for its type, cause or common address.
func lacks(err error) bool {
	cause, refused := refusal(err)
	return refused && (cause == asdu.UnknownAddress || cause < asdu.UnknownType)
}

func isSilence(err error) bool {
	return errors.Is(err, gridpoll.ErrTimeout) || errors.Is(err, gridpoll.ErrDisconnected)
}

func isLineFault(err error) bool {
	return isSilence(err) || errors.Is(err, gridpoll.ErrBadReply) && !errors.Is(err, errUnscalable)
}
