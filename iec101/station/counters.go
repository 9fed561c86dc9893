package station

import (
	"context"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/iecapp"
)

// Freeze is what [Client.FreezeCounters] does to the counters: the FRZ qualifier.
type Freeze uint8

// The freeze qualifiers.
const (
	FreezeOnly     Freeze = 1 // copy the running totals, which go on counting
	FreezeAndReset Freeze = 2 // copy them and start again from zero
	ResetOnly      Freeze = 3 // start again from zero
)

// Counters returns the integrated totals of a group from 1 to 4, or of [All],
// and changes nothing. Errors are as for [Client.Interrogate]. On the global
// address it returns no objects once the request is sent, and each station's
// totals go to that station's listener.
//
// The standard's four modes of acquisition are:
//
//	A  the station freezes and reports      Listen
//	B  the station freezes, we fetch        Counters
//	C  we freeze and fetch                  FreezeCounters, then Counters
//	D  we freeze, the station reports       FreezeCounters and Listen
func (c *Client) Counters(ctx context.Context, group int) ([]asdu.Object, error) {
	return c.AppendCounters(ctx, nil, group)
}

// AppendCounters is [Client.Counters] into the caller's buffer.
func (c *Client) AppendCounters(ctx context.Context, dst []asdu.Object, group int) ([]asdu.Object, error) {
	const op = "interrogate counters"
	if group < All || group > iecapp.CounterGroups {
		return dst, c.invalid(op, badCounterGroup, group)
	}
	result, err := c.activate(ctx, op, asdu.CounterInterrogation, qcc(group, 0), c.orBroadcast(iecapp.Collect|iecapp.Terminated), dst)
	return result.Objects, err
}

// FreezeCounters freezes or resets the totals of a group from 1 to 4, or of
// [All]. It is a control, and returns at the confirmation.
func (c *Client) FreezeCounters(ctx context.Context, group int, freeze Freeze) error {
	const op = "freeze counters"
	switch {
	case group < All || group > iecapp.CounterGroups:
		return c.invalidControl(op, badCounterGroup, group)
	case freeze < FreezeOnly || freeze > ResetOnly:
		return c.invalidControl(op, "freeze qualifier %d is outside 1 to 3", freeze)
	}
	mode := c.orBroadcast(iecapp.Control | iecapp.MayTerminate)
	_, err := c.activate(ctx, op, asdu.CounterInterrogation, qcc(group, freeze), mode, nil)
	return err
}

const badCounterGroup = "counter group %d is outside 0 to 4"

func qcc(group int, freeze Freeze) asdu.Object {
	const general = 5
	if group == All {
		group = general
	}
	return asdu.Object{Qualifier: uint8(freeze)<<6 | uint8(group)}
}
