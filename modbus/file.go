package modbus

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// What one request can carry (Modbus Application Protocol V1.1b3, 6.14 and 6.15).
const (
	fileRangeSize    = 7    // reference type, file, record and quantity
	maxFileRead      = 0xF5 // bytes of the request, and of the reply
	maxFileWrite     = 0xFB
	maxFileRegisters = (maxFileRead - 2) / 2
)

// FileRange names registers in a file. The standard calls each register a record,
// and numbers files from 1 and records from 0 to 9999. Devices go beyond that, so
// any number is sent.
type FileRange struct{ File, Record, Quantity uint16 }

// FileRecord is registers to write to a file, two bytes for each, the high one first.
type FileRecord struct {
	File, Record uint16
	Data         []byte
}

func (f FileRange) appendTo(dst []byte) []byte {
	dst = append(dst, modbusframe.FileReference)
	for _, word := range [...]uint16{f.File, f.Record, f.Quantity} {
		dst = binary.BigEndian.AppendUint16(dst, word)
	}
	return dst
}

// ReadFileRecords reads 1 to 35 ranges in one request (function 20), and returns two
// bytes for each register. One range can have 121 registers, and each further range
// takes the room of one.
func (c *Client) ReadFileRecords(ctx context.Context, ranges ...FileRange) ([][]byte, error) {
	r := &request{op: "read file records", counted: true}
	if most := maxFileRead / fileRangeSize; len(ranges) < 1 || len(ranges) > most {
		return nil, c.reject(r, "%d ranges; one request takes 1 to %d", len(ranges), most)
	}
	size := 0
	for _, part := range ranges {
		if size += 2 + 2*int(part.Quantity); part.Quantity == 0 || size > maxFileRead {
			return nil, c.reject(r, "a quantity of %d; one request takes 1 to %d registers, less one for each further range",
				part.Quantity, maxFileRegisters)
		}
		r.data = part.appendTo(r.data)
	}
	r.reply = countedShape(modbusframe.ReadFileRecord, size)
	data, err := c.do(ctx, r, nil)
	if err != nil {
		return nil, err
	}
	parts := make([][]byte, len(ranges))
	for i, part := range ranges {
		end := 2 + 2*int(part.Quantity)
		if int(data[0]) != end-1 || data[1] != modbusframe.FileReference {
			return nil, c.line.wire.Wrap(uint16(c.unit), r.op, fail.BadReply("range %d has a length of %d and the reference type %d, not %d and %d",
				i+1, data[0], data[1], end-1, modbusframe.FileReference))
		}
		parts[i], data = data[2:end:end], data[end:]
	}
	return parts, nil
}

// ReadFile copies a range of any length to w, and returns how many bytes it has
// written. It asks for 121 registers at a time, or [ClientConfig.MaxRegisters] if
// that is less, and other calls take turns in between. The range must end by record
// 65535, so it is at most 128 KiB.
func (c *Client) ReadFile(ctx context.Context, whole FileRange, w io.Writer) (written int64, err error) {
	end := int(whole.Record) + int(whole.Quantity)
	if whole.Quantity == 0 || end > 1<<16 {
		return 0, c.reject(&request{op: "read a file"}, "a quantity of %d; from record %d there is room for 1 to %d",
			whole.Quantity, whole.Record, 1<<16-int(whole.Record))
	}
	step := min(c.config.MaxRegisters, maxFileRegisters)
	for at := int(whole.Record); at < end; at += step {
		parts, err := c.ReadFileRecords(ctx, FileRange{whole.File, uint16(at), uint16(min(step, end-at))})
		if err != nil {
			return written, err
		}
		n, err := w.Write(parts[0])
		if written += int64(n); err != nil {
			return written, fmt.Errorf("modbus: storing file %d: %w", whole.File, err)
		}
	}
	return written, nil
}

// WriteFileRecords writes records in one request (function 21). One can have 122
// registers, and each further one takes the room of three and a half.
func (c *Client) WriteFileRecords(ctx context.Context, records ...FileRecord) error {
	r := &request{op: "write file records", control: true, broadcastable: true, counted: true}
	if len(records) == 0 {
		return c.reject(r, "no records")
	}
	for _, record := range records {
		n := len(record.Data)
		if n == 0 || n%2 != 0 || len(r.data)+fileRangeSize+n > maxFileWrite {
			return c.reject(r, "%d bytes of data; use whole registers, and at most %d bytes in all with %d more for each record",
				n, maxFileWrite, fileRangeSize)
		}
		r.data = append(FileRange{record.File, record.Record, uint16(n / 2)}.appendTo(r.data), record.Data...)
	}
	r.reply, r.mirrored = shape{function: modbusframe.WriteFileRecord, size: 1 + len(r.data)}, 2+len(r.data)
	_, err := c.do(ctx, r, nil)
	return err
}

// ReadFIFOQueue reads the registers in the queue at address (function 24), two bytes
// for each. By the standard there are at most 31, and reading leaves them there. For
// a unit that empties its queue, set [ClientConfig.Retries] to -1 and
// [ClientConfig.NoProbes].
func (c *Client) ReadFIFOQueue(ctx context.Context, address uint16) ([]byte, error) {
	r := &request{
		op: "read FIFO queue", words: [4]uint16{address}, wordCount: 1,
		reply: shape{function: modbusframe.ReadFIFOQueue, length: fifoLength},
	}
	data, err := c.do(ctx, r, nil)
	if err != nil {
		return nil, err
	}
	if !validQueue(data) {
		return nil, c.line.wire.Wrap(uint16(c.unit), r.op, fail.BadReply("the queue's counts do not add up to the reply's %d bytes", len(data)))
	}
	return data[4:], nil
}

func validQueue(data []byte) bool {
	n, _ := fifoLength(data)
	if n < 4 || n != len(data) || n%2 != 0 {
		return false
	}
	count := int(binary.BigEndian.Uint16(data[2:]))
	return 2*count == n-4 || count == n-4 // pymodbus counts bytes here too
}

func fifoLength(data []byte) (n int, known bool) {
	if len(data) < 2 {
		return 0, false
	}
	return 2 + int(binary.BigEndian.Uint16(data)), true
}
