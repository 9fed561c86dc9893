package modbus

import (
	"context"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
)

// ReadExceptionStatus reads a unit's eight status bits (function 7).
func (c *Client) ReadExceptionStatus(ctx context.Context) (uint8, error) {
	r := &request{op: "read exception status", reply: shape{function: modbusframe.ReadExceptionStatus, size: 1}}
	data, err := c.do(ctx, r, nil)
	if err != nil {
		return 0, err
	}
	return data[0], nil
}

// Diagnostics runs a sub-function of function 8 and returns the reply's data,
// which is as long as the request's: two bytes for all but sub-function 0, the
// loopback. A loopback that comes back changed is an error.
//
// Sub-functions that only report (0, 2 and 11 to 18) are retried as reads; the
// others count as writes. Sub-function 4, listen only, is never answered.
func (c *Client) Diagnostics(ctx context.Context, subFunction uint16, data []byte) ([]byte, error) {
	r := writeRequest("diagnostics", modbusframe.Diagnostics, subFunction)
	r.data, r.reply.size = data, 2+len(data)
	if reports := subFunction == 0 || subFunction == 2 || subFunction >= 11 && subFunction <= 18; reports {
		r.control, r.broadcastable = false, false
	}
	if subFunction == 0 {
		r.mirrored += len(data)
	}
	if most := modbusframe.MaxPDU - 3; len(data) > most || len(data)%2 != 0 {
		return nil, c.reject(r, "%d bytes of data; use an even number up to %d", len(data), most)
	}
	return c.write(ctx, r)
}

// ReplyLength tells where an RTU reply ends. Given the bytes that have followed
// the function code so far, it returns how many the reply's data has in all, or
// false if it cannot tell yet.
type ReplyLength func(data []byte) (n int, known bool)

// Raw sends any function with data, and returns the reply's data. It counts as a
// write, and is not retried.
//
// RTU needs length to find the reply's end. Nil means that the first byte counts
// the others, as it does for most functions.
func (c *Client) Raw(ctx context.Context, function uint8, data []byte, length ReplyLength) ([]byte, error) {
	if length == nil {
		length = byteCount
	}
	r := &request{op: "raw request", control: true, broadcastable: true, data: data, reply: shape{function: function, length: length}}
	if function == 0 || function >= modbusframe.ExceptionBit || len(data) >= modbusframe.MaxPDU {
		return nil, c.reject(r, "function %d with %d bytes; use function 1 to 127 and at most %d bytes",
			function, len(data), modbusframe.MaxPDU-1)
	}
	// If the request would pass for a whole reply, the reply may well repeat it.
	if n, known := length(data); known && n == len(data) {
		r.mirrored, r.reply.size = 1, n
	}
	return c.do(ctx, r, nil)
}

func byteCount(data []byte) (n int, known bool) {
	if len(data) == 0 {
		return 0, false
	}
	return 1 + int(data[0]), true
}
