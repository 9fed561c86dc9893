package catalog_test

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/meters"
)

// This file has promise 9, what can be read is read, and promise 12, recovery is
// gentler than the fault.

// slack is for pauses between frames and between polls, in time-outs.
const slack = 0.25

var errUnread = errors.New("a value that the meter answers for")

// readAll makes one poll, which must bring every readable value.
func (c *trial) readAll(ctx context.Context) error {
	readings, err := c.read(ctx, c.polled, false)
	for _, r := range readings {
		if r.Quality&meters.Missing != 0 && slices.Contains(c.readable, r.Quantity) {
			return fmt.Errorf("%w: %v", errUnread, r)
		}
	}
	return err
}

// readAllSoon polls until readAll succeeds, for a minute at most.
func (c *trial) readAllSoon(after string) {
	c.t.Helper()
	for elapsed := c.stopwatch(); ; time.Sleep(c.Timeout / 2) {
		err := c.readAll(c.t.Context())
		if err == nil {
			return
		}
		if elapsed() > time.Minute {
			c.broke(9, "%v after %s: %v", elapsed(), after, err)
			return
		}
	}
}

// recover gives the meters a minute: a late frame may still be on its way, and a unit
// may rest or be deaf. Then each poll must succeed.
func (r *rig) recover() {
	var running sync.WaitGroup
	for _, c := range r.trials {
		running.Go(func() {
			elapsed := c.stopwatch()
			c.readAllSoon("the storm")
			c.note("recovery from a storm", elapsed())
		})
	}
	running.Wait()
	for _, c := range r.trials {
		if err := c.readAll(r.t.Context()); err != nil && !r.t.Failed() {
			r.broke(9, "on a calm line, after a poll that succeeded: %v", err)
		}
	}
}

// checkIgnoredAddress polls a meter that has not been read yet.
func (c *trial) checkIgnoredAddress() {
	for elapsed := c.stopwatch(); ; time.Sleep(c.Timeout) { // it may be deaf at first
		if _, err := c.meter.Points(c.t.Context()); err == nil && c.reaches() {
			break
		} else if elapsed() > time.Minute {
			c.broke(9, "not reached in a minute: %v", err)
			return
		}
	}
	connections, elapsed := c.tap.connections.Load(), c.stopwatch()
	for err := c.readAll(c.t.Context()); err != nil; err = c.readAll(c.t.Context()) {
		if !errors.Is(err, errUnread) {
			c.broke(9, "an ignored address failed a poll: %v", err)
			return
		}
		if time.Sleep(c.Timeout / 2); elapsed() > time.Minute {
			c.broke(9, "a minute beside an ignored address: %v", err)
			return
		}
	}
	c.note("search for an ignored address", elapsed())
	c.checkLinkStayed(connections, "an ignored address")
}

func (c *trial) reaches() bool {
	_, err := c.read(c.t.Context(), []meters.Quantity{meters.Frequency}, false)
	return err == nil
}

func (c *trial) checkLinkStayed(connections int64, fault string) {
	c.t.Helper()
	if n := c.tap.connections.Load() - connections; n > 0 && !c.closesByHabit() {
		c.broke(12, "%s cost %d connections", fault, n)
	}
}

// checkLostReply loses one reply. After the time-out that shows it, the values must
// come within five more, and by the same requests as ever.
func (c *trial) checkLostReply() {
	if c.config.Protocol == "iec104" && c.Quirks.DeafFor > 0 {
		return // the meter's own deafness would be timed
	}
	usual := c.usualRegisters()
	c.tap.setWatch(func(request []byte) {
		for _, at := range c.registersIn(request) {
			if !usual[at] {
				c.broke(12, "after a lost reply, %+v was read, which no poll reads", at)
				return
			}
		}
	})
	defer c.tap.setWatch(nil)
	defer c.tap.setSpoil(nil)
	connections, controls := c.tap.connections.Load(), len(c.sim.Controls())
	// An ignored address has its own time-outs, so those polls ask for one value.
	poll := c.readAll
	if c.Ignoring {
		poll = func(ctx context.Context) error {
			readings, err := c.read(ctx, []meters.Quantity{meters.Frequency}, false)
			if err == nil && readings[0].Quality != meters.Good {
				return fmt.Errorf("%w: %v", errUnread, readings[0])
			}
			return err
		}
	}
	for range 3 {
		lost := c.loseReply(1 + c.IntN(4))
		var elapsed func() time.Duration
		var err error
		for !isClosed(lost) && err == nil {
			elapsed = c.stopwatch()
			err = poll(c.t.Context())
		}
		for first := err; err != nil; err = poll(c.t.Context()) {
			if time.Sleep(c.Timeout / 10); elapsed() > time.Minute {
				c.broke(9, "a minute after one lost reply: %v; at first: %v", err, first)
				return
			}
		}
		if took := elapsed(); c.note("poll with a lost reply", took) > 6+slack {
			c.broke(9, "one lost reply held the values up for %v", took)
		}
	}
	if c.config.Protocol != "iec104" {
		c.checkLinkStayed(connections, "a lost reply")
	}
	if done := c.sim.Controls()[controls:]; len(done) > 0 {
		c.broke(12, "recovery did this to the meter: %q", done)
	}
}

func isClosed(signal <-chan struct{}) bool {
	select {
	case <-signal:
		return true
	default:
		return false
	}
}

// register is a place on a Modbus unit.
type register struct {
	Function uint8
	Address  int
}

// usualRegisters returns what a Modbus meter reads for its setup and the standard names.
func (c *trial) usualRegisters() map[register]bool {
	usual := map[register]bool{}
	if !strings.HasPrefix(c.config.Protocol, "modbus-") {
		return usual
	}
	c.tap.setWatch(func(request []byte) {
		for _, at := range c.registersIn(request) {
			usual[at] = true
		}
	})
	defer c.tap.setWatch(nil)
	fresh := c.open(c.device.Address) // which loads its setup
	defer fresh.Close()
	_, _ = fresh.Read(c.t.Context(), meters.Standard()...)
	c.settle()
	return usual
}

// registersIn returns what a Modbus request reads, or nothing.
func (r *rig) registersIn(frame []byte) (read []register) {
	var pdu []byte
	switch r.config.Protocol {
	case "modbus-rtu":
		pdu = modbusframe.RTUPDU(frame)
	case "modbus-tcp":
		pdu = frame[modbusframe.TCPHeader:]
	case "modbus-ascii":
		if decoded, valid := modbusframe.DecodeASCII(nil, frame); valid {
			pdu = decoded[1:]
		}
	}
	if len(pdu) == 5 && pdu[0] <= modbusframe.ReadInputRegisters {
		for i := range int(binary.BigEndian.Uint16(pdu[3:])) {
			read = append(read, register{pdu[0], int(binary.BigEndian.Uint16(pdu[1:])) + i})
		}
	}
	return read
}

// checkOutage garbles all replies, and then stops them. Errors must tell the two
// apart, reconnecting must slow down, and the meter must be read afterwards.
func (c *trial) checkOutage() {
	frequency := []meters.Quantity{meters.Frequency}
	if hasChecksum(c.config.Protocol) && c.reaches() {
		garbled := false
		c.tap.setSpoil(func(reply []byte) []byte {
			garbled = true
			return slices.Repeat([]byte{0x55}, len(reply))
		})
		_, err := c.read(c.t.Context(), frequency, false)
		if c.tap.setSpoil(nil); err == nil || garbled && strings.Contains(err.Error(), "no answer") {
			c.broke(12, "replies came garbled, and the error is: %v", err)
		}
		c.readAllSoon("garbled replies")
	}

	c.tap.setSpoil(func([]byte) []byte { return nil })
	connections := c.tap.connections.Load()
	for end := time.Now().Add(2 * time.Minute); time.Now().Before(end); time.Sleep(c.Timeout) {
		if _, err := c.read(c.t.Context(), frequency, false); !errors.Is(err, gridpoll.ErrTimeout) && !errors.Is(err, gridpoll.ErrDisconnected) ||
			errors.Is(err, gridpoll.ErrBadReply) {
			c.broke(12, "nothing came, and the error is: %v", err)
			return
		}
	}
	c.tap.setSpoil(nil)
	if n := c.tap.connections.Load() - connections; !c.closesByHabit() {
		// Pauses that double from one time-out, up to half a minute, allow no more.
		if c.counts.note("reconnects in an outage", float64(n)); n > 9 {
			c.broke(12, "%d reconnects in an outage of two minutes", n)
		}
	}
	elapsed := c.stopwatch()
	c.readAllSoon("an outage")
	c.note("recovery from an outage", elapsed())
}
