package station

import (
	"context"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/iecapp"
)

const maxReadCount = 127

// Read returns the object at an address, by the read command.
func (c *Client) Read(ctx context.Context, address uint32) (asdu.Object, error) {
	objects, err := c.AppendRead(ctx, nil, address, 1)
	switch {
	case err != nil:
		return asdu.Object{}, err
	case len(objects) != 1:
		return asdu.Object{}, c.app().Wrap("read", fail.BadReply("%d objects in answer to a read of one", len(objects)))
	}
	return objects[0], nil
}

// AppendRead reads count consecutive addresses, at most 127, and appends their
// objects to dst. It allocates nothing if dst has room. A count above one uses
// the form SQ=1, N>1, which is not standard; SATEC meters take it.
//
// The answer may take several ASDUs, and is complete once it has reached the
// last address. A station may skip addresses, so go by [asdu.Object.Address].
// With an error comes whatever had arrived.
func (c *Client) AppendRead(ctx context.Context, dst []asdu.Object, first uint32, count int) ([]asdu.Object, error) {
	const op = "read"
	if count < 1 || count > maxReadCount {
		return dst, c.invalid(op, "a read takes 1 to %d addresses, not %d", maxReadCount, count)
	}
	request := asdu.ASDU{
		Header:  asdu.Header{Type: asdu.Read, Cause: asdu.Requested, Sequence: count > 1, Count: uint8(count)},
		Objects: []asdu.Object{{Address: first}},
	}
	result, err := c.do(ctx, op, &request, iecapp.Collect, dst)
	return result.Objects, err
}
