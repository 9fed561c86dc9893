package catalog

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/modbus"
)

// Client is the protocol client for one address, on a line that it shares with
// the catalog's meters. The field for its protocol is set, and the others are nil.
type Client struct {
	Modbus *modbus.Client
	DNP3   *dnp3.Client
	IEC    *station.Client // on iec101 and iec104

	lease   *lease
	closing sync.Once
}

// OpenClient returns the protocol client for the device's address. It does no
// I/O. The device needs no model if it has a protocol.
func OpenClient(device Device) (*Client, error) {
	client, err := openClient(device)
	if err != nil {
		return nil, fmt.Errorf("catalog: %w", err)
	}
	return client, nil
}

func openClient(d Device) (c *Client, err error) {
	if d.Model != "" || d.PointList != nil {
		if d, err = d.Resolve(); err != nil {
			return nil, err
		}
	}
	d.Protocol = strings.ToLower(d.Protocol)
	if err := checkProtocol(d.Protocol); err != nil {
		return nil, err
	}
	l, err := d.lease()
	if err != nil {
		return nil, err
	}
	if c, err = clientOn(d, l); err != nil {
		_ = l.release()
	}
	return c, err
}

func checkProtocol(name string) error {
	if _, known := protocols[name]; !known {
		return fail.Invalid("unknown protocol %q: use one of %s", name, strings.Join(slices.Sorted(maps.Keys(protocols)), ", "))
	}
	return nil
}

func clientOn(d Device, l *lease) (*Client, error) {
	c := &Client{lease: l}
	var err error
	switch d.Protocol {
	case dnp3Name:
		c.DNP3, err = dnp3Client(d, l.line)
	case iec101Name:
		c.IEC, err = iec101Client(d, l.line)
	case iec104Name:
		c.IEC, err = iec104Client(d, l.line)
	default:
		c.Modbus, err = modbusClient(d, l.line)
	}
	if err != nil {
		return nil, err
	}
	return c, nil
}

// Close gives up the client's share of the line, which is closed with its last
// user. Do not use the client afterwards.
func (c *Client) Close() (err error) {
	c.closing.Do(func() {
		if c.lease != nil {
			err = c.lease.release()
		}
	})
	return err
}
