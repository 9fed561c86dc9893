package station

import (
	"context"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/iecapp"
)

// All stands for the whole station where a group is asked for.
const All = 0

// Interrogate returns the objects of a group from 1 to 16, or of [All], in the
// order in which they came. ASDUs of unknown types go to the listener.
//
// Some stations terminate ahead of their data. So a group's first answer, and one
// that is shorter than its last, ends only after a short pause.
//
// With an error comes whatever had arrived. A malformed ASDU does not end the
// interrogation: the others are returned, with [gridpoll.ErrBadReply]. That error
// also comes if the answer is empty while other data arrives: that data may have
// been the answer, and has gone to the listener.
func (c *Client) Interrogate(ctx context.Context, group int) ([]asdu.Object, error) {
	return c.AppendInterrogate(ctx, nil, group)
}

// AppendInterrogate is [Client.Interrogate] into the caller's buffer. It
// allocates nothing if dst has room.
func (c *Client) AppendInterrogate(ctx context.Context, dst []asdu.Object, group int) ([]asdu.Object, error) {
	return c.interrogate(ctx, dst, group, iecapp.Collect)
}

// Refresh is an interrogation whose data goes to the listener, in order with the
// spontaneous data. That is how to keep an image of the station: an interrogated
// value then never overwrites a newer one. It returns at the termination, when
// the data has been queued but perhaps not yet handled.
func (c *Client) Refresh(ctx context.Context, group int) error {
	_, err := c.interrogate(ctx, nil, group, c.orBroadcast(0))
	return err
}

func (c *Client) interrogate(ctx context.Context, dst []asdu.Object, group int, mode iecapp.Mode) ([]asdu.Object, error) {
	const op = "interrogate"
	if group < All || group > iecapp.Groups {
		return dst, c.invalid(op, "group %d is outside 0 to %d", group, iecapp.Groups)
	}
	qoi := asdu.Object{Qualifier: uint8(asdu.Interrogated) + uint8(group)}
	result, err := c.activate(ctx, op, asdu.Interrogation, qoi, mode|iecapp.Terminated, dst)
	return result.Objects, err
}
