// Package modbussim is the slave side of Modbus, for tests and simulated meters.
package modbussim

import (
	"io"
	"maps"
	"slices"
	"sync"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
)

// Unit is one slave. A Bus makes one call at a time.
type Unit interface {
	// Handle returns the PDU that answers a request's, or nil for silence. It must
	// not keep request.
	Handle(request []byte) (reply []byte)
}

// UnitFunc makes a function a [Unit].
type UnitFunc func(request []byte) (reply []byte)

// Handle calls f.
func (f UnitFunc) Handle(request []byte) []byte { return f(request) }

// Exception returns the PDU that declines request with an exception code.
func Exception(request []byte, code uint8) []byte {
	return []byte{request[0] | modbusframe.ExceptionBit, code}
}

// Bus is the units on one wire. Its zero value has none. ServeRTU and ServeTCP
// are each a simline.Handler.
type Bus struct {
	mu    sync.Mutex
	units map[uint8]Unit
}

// Attach puts a unit at an address. A nil unit switches that address off.
func (b *Bus) Attach(address uint8, unit Unit) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.units == nil {
		b.units = map[uint8]Unit{}
	}
	if b.units[address] = unit; unit == nil {
		delete(b.units, address)
	}
}

func (b *Bus) handle(address uint8, request []byte) []byte {
	b.mu.Lock()
	defer b.mu.Unlock()
	if unit := b.units[address]; unit != nil {
		return unit.Handle(request)
	}
	return nil
}

func (b *Bus) broadcast(request []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, address := range slices.Sorted(maps.Keys(b.units)) {
		b.units[address].Handle(request)
	}
}

// ServeRTU answers RTU requests until conn fails.
func (b *Bus) ServeRTU(conn io.ReadWriteCloser) {
	serve(conn, rtuRequestLength, func(out, frame []byte) []byte {
		request := modbusframe.RTUPDU(frame)
		if frame[0] == 0 {
			b.broadcast(request)
		} else if reply := b.handle(frame[0], request); reply != nil {
			return modbusframe.AppendRTU(out, frame[0], reply)
		}
		return out
	})
}

// ServeTCP answers Modbus TCP requests until conn fails.
func (b *Bus) ServeTCP(conn io.ReadWriteCloser) {
	serve(conn, tcpRequestLength, func(out, frame []byte) []byte {
		unit := modbusframe.TCPUnit(frame)
		if reply := b.handle(unit, frame[modbusframe.TCPHeader:]); reply != nil {
			return modbusframe.AppendTCP(out, modbusframe.Transaction(frame), unit, reply)
		}
		return out
	})
}

// serve calls answer for each request. requestLength returns zero if its bytes
// begin no request, and more than their length if it needs more.
func serve(conn io.ReadWriter, requestLength func([]byte) int, answer func(out, frame []byte) []byte) {
	var out []byte
	in := make([]byte, 0, 2*modbusframe.MaxTCP)
	for {
		n, err := conn.Read(in[len(in):cap(in)])
		if err != nil {
			return
		}
		rest := in[:len(in)+n]
		for len(rest) > 0 {
			length := requestLength(rest)
			if length > len(rest) {
				break
			}
			if length > 0 {
				out = answer(out[:0], rest[:length])
				if _, err := conn.Write(out); err != nil {
					return
				}
			}
			rest = rest[max(length, 1):]
		}
		in = append(in[:0], rest...)
	}
}

func tcpRequestLength(head []byte) int {
	if len(head) < modbusframe.TCPHeader {
		return modbusframe.TCPHeader
	}
	return modbusframe.TCPLength(head)
}

// requestSizes gives the RTU frame's size by function, less any counted data. The
// count is then the last byte before that data.
var requestSizes = map[uint8]struct {
	size    int
	counted bool
}{
	modbusframe.ReadCoils: {size: 8}, modbusframe.ReadDiscreteInputs: {size: 8},
	modbusframe.ReadHoldingRegisters: {size: 8}, modbusframe.ReadInputRegisters: {size: 8},
	modbusframe.WriteSingleCoil: {size: 8}, modbusframe.WriteSingleRegister: {size: 8},
	modbusframe.ReadExceptionStatus: {size: 4}, modbusframe.MaskWriteRegister: {size: 10},
	modbusframe.WriteMultipleCoils: {9, true}, modbusframe.WriteMultipleRegisters: {9, true},
	modbusframe.ReadWriteRegisters: {13, true}, modbusframe.Encapsulated: {size: 7},
}

func rtuRequestLength(head []byte) int {
	if len(head) <= modbusframe.RTUOverhead {
		return len(head) + 1
	}
	request, known := requestSizes[head[1]]
	size := request.size
	switch {
	case !known: // it ends where the bytes do, as silence would end it on a wire
		size = len(head)
	case request.counted && len(head) >= size:
		size += int(head[size-3])
	}
	if size > len(head) || modbusframe.ValidRTU(head[:size]) {
		return size
	}
	return 0
}
