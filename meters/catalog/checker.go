package catalog

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/gridpoll/gridpoll/internal/line"
)

// Checker tries descriptions as [Open] would, each against those before it, and
// leaves alone the lines that are open. So a program can check a new configuration
// while the old one runs. The zero Checker is ready. It is not safe for concurrent use.
type Checker struct {
	byWire map[string]*lease
	meters []io.Closer
	// The process has one table of the ports that it listens on, so each is tried
	// under a name that nobody else uses.
	aliases map[string]string
}

// Check returns the error that Open would return if exactly the devices that have
// passed were open. It does no I/O.
func (c *Checker) Check(device Device) error {
	if c.byWire == nil {
		c.byWire, c.aliases = map[string]*lease{}, map[string]string{}
	}
	if err := c.check(device); err != nil {
		return fmt.Errorf("catalog: %w", err)
	}
	return nil
}

// Close forgets the devices that have passed, and frees what they take.
func (c *Checker) Close() (err error) {
	for _, meter := range c.meters {
		err = errors.Join(err, meter.Close())
	}
	*c = Checker{}
	return err
}

func (c *Checker) check(d Device) error {
	_, driver, err := d.find()
	if err != nil {
		return err
	}
	d.Protocol = driver.protocol
	if err := d.checkTimes(); err != nil {
		return err
	}
	want, err := d.wants()
	if err != nil {
		return err
	}
	wire, l := want.wire, c.byWire[want.wire]
	d, unalias := c.aliased(d, want.settings.endpoint)
	if l != nil {
		err = want.joins(l)
	} else {
		want.wire, l = "", &want // it is in no table but ours
		l.line, err = protocols[d.Protocol].open(d)
	}
	if err != nil {
		return unalias(err)
	}
	meter, err := driver.open(d, l)
	if err != nil {
		_ = l.release()
		return unalias(err)
	}
	if c.meters = append(c.meters, meter); wire != "" {
		c.byWire[wire] = l
	}
	return nil
}

// aliased also returns what gives an error the port's own name again.
func (c *Checker) aliased(d Device, endpoint line.Endpoint) (Device, func(error) error) {
	if endpoint.Scheme != line.Listen {
		return d, func(err error) error { return err }
	}
	port := endpoint.Address
	if c.aliases[port] == "" {
		c.aliases[port] = strings.ToLower(rand.Text()) + ".invalid:1"
	}
	alias := c.aliases[port]
	_, options, hasOptions := strings.Cut(d.Endpoint, "?")
	if d.Endpoint = line.Listen + "://" + alias; hasOptions {
		d.Endpoint += "?" + options
	}
	return d, func(err error) error { return reworded{err, strings.ReplaceAll(err.Error(), alias, port)} }
}

type reworded struct {
	error
	text string
}

func (r reworded) Error() string { return r.text }
func (r reworded) Unwrap() error { return r.error }
