package modbus

import (
	"context"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// ObjectID numbers a piece of a device's identification. Those from 0x80 are the
// vendor's own.
type ObjectID uint8

// The standard objects.
const (
	VendorName ObjectID = iota
	ProductCode
	Revision
	VendorURL
	ProductName
	ModelName
	ApplicationName
)

// Category says how much of a device's identification to read.
type Category uint8

// Each category includes those before it.
const (
	Basic    Category = iota + 1 // VendorName, ProductCode and Revision
	Regular                      // the other standard objects
	Extended                     // the vendor's own
)

const readOneObject = 4 // in a Category's place

// ReadDeviceIdentification reads a category of objects (function 43/14), in as
// many exchanges as the unit needs.
func (c *Client) ReadDeviceIdentification(ctx context.Context, category Category) (map[ObjectID]string, error) {
	if category < Basic || category > Extended {
		return nil, c.reject(identificationRequest(0, 0), "category %d; use Basic, Regular or Extended", category)
	}
	objects := map[ObjectID]string{}
	for first := ObjectID(0); ; {
		next, err := c.readObjects(ctx, uint8(category), first, objects)
		if err != nil {
			return nil, err
		}
		if next == 0 {
			return objects, nil
		}
		first = next
	}
}

// ReadDeviceObject reads one object of a device's identification (function 43/14).
func (c *Client) ReadDeviceObject(ctx context.Context, id ObjectID) (string, error) {
	objects := map[ObjectID]string{}
	if _, err := c.readObjects(ctx, readOneObject, id, objects); err != nil {
		return "", err
	}
	return objects[id], nil
}

// ReportServerID returns what a unit says of itself to function 17: an ID, then 0x00
// if it is stopped or 0xFF if it runs, then anything else. Only the device's manual
// says how long the ID is.
func (c *Client) ReportServerID(ctx context.Context) ([]byte, error) {
	r := &request{op: "report server ID", reply: shape{function: modbusframe.ReportServerID, length: byteCount}}
	data, err := c.do(ctx, r, nil)
	if err != nil {
		return nil, err
	}
	if n, known := byteCount(data); !known || n != len(data) {
		return nil, c.line.wire.Wrap(uint16(c.unit), r.op, fail.BadReply("the byte count does not fit the reply's %d bytes", len(data)))
	}
	return data[1:], nil
}

func identificationRequest(access uint8, first ObjectID) *request {
	return &request{
		op:   "read device identification",
		data: []byte{modbusframe.ReadDeviceID, access, byte(first)}, mirrored: 2,
		reply: shape{function: modbusframe.Encapsulated, length: identificationLength},
	}
}

// readObjects adds one reply's objects. It returns the next to ask for, or zero.
func (c *Client) readObjects(ctx context.Context, access uint8, first ObjectID, objects map[ObjectID]string) (ObjectID, error) {
	r := identificationRequest(access, first)
	data, err := c.do(ctx, r, nil)
	if err != nil {
		return 0, err
	}
	next, err := parseObjects(data, first, objects)
	if _, found := objects[first]; err == nil && access == readOneObject && !found {
		err = fail.BadReply("object %d is not in the reply", first)
	}
	return next, c.line.wire.Wrap(uint16(c.unit), r.op, err)
}

// The fields before a reply's objects.
const (
	moreFollowsAt = 3
	nextObjectAt  = 4
	objectCountAt = 5
	firstObjectAt = 6
)

func identificationLength(data []byte) (n int, known bool) {
	if len(data) < firstObjectAt {
		return 0, false
	}
	n = firstObjectAt
	for range data[objectCountAt] {
		if len(data) < n+2 {
			return 0, false
		}
		n += 2 + int(data[n+1])
	}
	return n, true
}

func parseObjects(data []byte, first ObjectID, objects map[ObjectID]string) (next ObjectID, err error) {
	if n, known := identificationLength(data); !known || n != len(data) {
		return 0, fail.BadReply("the objects' lengths do not add up to the reply's %d bytes", len(data))
	}
	for rest := data[firstObjectAt:]; len(rest) > 0; {
		end := 2 + int(rest[1])
		objects[ObjectID(rest[0])], rest = string(rest[2:end]), rest[end:]
	}
	if data[moreFollowsAt] == 0 {
		return 0, nil
	}
	// Insisting on progress bounds the exchanges at 256.
	if next = ObjectID(data[nextObjectAt]); next <= first {
		return 0, fail.BadReply("object %d is said to follow object %d", next, first)
	}
	return next, nil
}
