package discover

import (
	"context"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/modbus"
)

// maxTries bounds how often a request is sent while its answers are garbled or "busy".
const maxTries = 3

// interview stands between one Modbus device and the models that are tried on it.
//
// Some devices ignore a read of registers that they lack. A model's own client would
// spend seconds on each such silence, in retries and in guarding against late replies.
// An interview puts each different request on the sweep's port once, and gives the
// model a refusal for a silence. A late reply would have to hold another model's code
// to mislead.
type interview struct {
	port    *port
	framing modbusFraming
	unit    uint8

	mu      sync.Mutex
	delay   time.Duration // how long the device takes over a short answer
	refuses bool          // it has sent an exception
	ignores bool          // it has left a request unanswered at every try
	cutOff  bool          // the line has failed
	replies map[string][]byte
}

// identifyModbus is identify for a device that has been heard on a port.
func identifyModbus(ctx context.Context, p *port, framing modbusFraming, address uint16) (string, meters.Identity) {
	own := p.signs[address]
	v := &interview{port: p, framing: framing, unit: uint8(address), delay: own.delay, refuses: own.refusal != 0, replies: map[string][]byte{}}
	var served sync.WaitGroup
	defer served.Wait()
	return identify(ctx, catalog.Device{
		Protocol: p.sweep.protocol.name, Address: address, Timeout: time.Hour, Retries: -1, // the interview does the timing
		Dial: func(context.Context) (io.ReadWriteCloser, error) {
			theirs, ours := net.Pipe()
			served.Go(func() { v.serve(ctx, ours) })
			return theirs, nil
		},
	})
}

func (v *interview) serve(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	frame := make([]byte, maxFrame) // a client writes whole frames, and a pipe keeps them whole
	for n, err := conn.Read(frame); err == nil; n, err = conn.Read(frame) {
		m := v.framing.unwrap(frame[:n])
		m.pdu = v.answer(ctx, m.pdu)
		_, _ = conn.Write(v.framing.wrap(m)) // the next read fails too
	}
}

func (v *interview) answer(ctx context.Context, request []byte) []byte {
	v.mu.Lock()
	defer v.mu.Unlock()
	if !onlyReads(request[0]) { // whatever a registered model may try
		return exception(request, modbus.IllegalFunction)
	}
	reply, known := v.replies[string(request)]
	if !known {
		if reply = v.ask(ctx, request); reply == nil {
			reply = exception(request, modbus.IllegalDataAddress)
		}
		v.replies[string(request)] = reply
	}
	return reply
}

// ask returns nil if the device gives no answer of use.
func (v *interview) ask(ctx context.Context, request []byte) []byte {
	m := message{transaction: uint16(len(v.replies)+1) << 8, unit: v.unit, pdu: request} // none is a sweep's
	silences := 0
	for try := 0; try < maxTries && !v.cutOff; try++ {
		got, err := v.port.request(ctx, v.framing, m, v.wait(request))
		refusal := refusalIn(got.reply)
		switch {
		case err != nil:
			v.cutOff = true
		case refusal == modbus.DeviceBusy:
			v.port.overhear(ctx, time.Now().Add(v.port.config.Timeout))
		case got.reply != nil && !fromGateway(refusal):
			if silences > 0 { // if this answers the try before, the device is slower than it seemed, and will answer again
				v.delay = max(v.delay, v.port.config.Timeout) * 3 / 2
				v.port.overhear(ctx, time.Now().Add(v.wait(request)))
			}
			v.refuses = v.refuses || refusal != 0
			return got.reply
		case got.garbled:
		case silences > 0 || v.ignores && !v.refuses:
			v.ignores = true
			return nil
		default:
			silences++
		}
	}
	return nil
}

// wait is generous until the device has shown that silence is its way of refusing.
func (v *interview) wait(request []byte) time.Duration {
	sweep := v.port.sweep
	wait := max(2*v.delay, v.port.wait)
	if !v.ignores {
		wait = max(wait, 2*v.port.config.Timeout)
	}
	if sweep.wireTime == 0 { // a wire of unknown speed may lie beyond the socket
		wait += v.delay * time.Duration(replySize(request)) / time.Duration(sweep.protocol.exchangeSize)
	}
	if !sweep.protocol.serial { // a gateway takes its own time over a silence, and nothing else meanwhile
		wait = max(wait, time.Second)
	}
	return wait
}

// request sends a message, and listens until its reply has come.
func (p *port) request(ctx context.Context, framing modbusFraming, m message, wait time.Duration) (window, error) {
	if err := p.connect(ctx); err != nil {
		return window{}, err
	}
	if rtu, ok := p.probe.(*modbusRTU); ok {
		rtu.interviewed = m.unit
	}
	question := framing.wrap(m)
	m = framing.unwrap(question) // without the transaction number, unless the frame has one
	claim := func(frame []byte) bool {
		got := framing.unwrap(frame)
		if got.unit == m.unit && got.transaction == m.transaction && fits(m.pdu, got.pdu) {
			p.window.reply, p.window.settled = slices.Clone(got.pdu), true
		}
		return got.unit == m.unit
	}
	size := len(framing.wrap(message{pdu: make([]byte, replySize(m.pdu))}))
	return p.put(ctx, window{address: uint16(m.unit), claim: claim}, question, wait, size)
}

func onlyReads(function uint8) bool {
	return function >= modbusframe.ReadCoils && function <= modbusframe.ReadInputRegisters ||
		function == modbusframe.ReportServerID || function == modbusframe.Encapsulated
}

// replySize is exact for a read of registers, and a usual length otherwise.
func replySize(request []byte) int {
	if isReply(request[0]) && len(request) == 5 {
		return 2 + 2*int(binary.BigEndian.Uint16(request[3:]))
	}
	return 64
}

func fits(request, reply []byte) bool {
	if len(reply) < 2 || reply[0]&^modbusframe.ExceptionBit != request[0] {
		return false
	}
	return refusalIn(reply) != 0 || !isReply(request[0]) || len(reply) == replySize(request)
}

func exception(request []byte, code modbus.ExceptionCode) []byte {
	return []byte{request[0] | modbusframe.ExceptionBit, byte(code)}
}
