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

// Bus is the units on one wire. Its zero value has none. ServeRTU, ServeASCII
// and ServeTCP are each a simline.Handler.
type Bus struct {
	mu     sync.Mutex
	units  map[uint8]Unit
	quirks map[uint8]*quirky
	watch  func(address uint8, request, reply []byte)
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

// SetQuirks replaces the quirks of whichever unit is at an address.
func (b *Bus) SetQuirks(address uint8, quirks Quirks) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.quirks == nil {
		b.quirks = map[uint8]*quirky{}
	}
	b.quirks[address] = &quirky{Quirks: quirks, cleared: map[int]uint16{}}
}

// Watch has watch called for each request to one address, ignored or not, with the
// bus locked.
func (b *Bus) Watch(watch func(address uint8, request, reply []byte)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.watch = watch
}

func (b *Bus) handle(address uint8, request []byte) (reply []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.watch != nil {
		defer func() { b.watch(address, request, reply) }()
	}
	switch unit, quirks := b.units[address], b.quirks[address]; {
	case unit == nil:
		return nil
	case quirks != nil:
		return quirks.handle(unit, request)
	default:
		return unit.Handle(request)
	}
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
		return b.answerSerial(out, frame[0], modbusframe.RTUPDU(frame), modbusframe.AppendRTU)
	})
}

// ServeASCII answers ASCII requests until conn fails.
func (b *Bus) ServeASCII(conn io.ReadWriteCloser) {
	serve(conn, asciiRequestLength, func(out, frame []byte) []byte {
		if request, valid := modbusframe.DecodeASCII(nil, frame); valid {
			return b.answerSerial(out, request[0], request[1:], modbusframe.AppendASCII)
		}
		return out
	})
}

func (b *Bus) answerSerial(out []byte, address uint8, request []byte, wrap func([]byte, uint8, []byte) []byte) []byte {
	if address == 0 {
		b.broadcast(request)
	} else if reply := b.handle(address, request); reply != nil {
		return wrap(out, address, reply)
	}
	return out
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
	in := make([]byte, 0, 2*modbusframe.MaxASCII)
	for {
		n, err := conn.Read(in[len(in):cap(in)])
		if err != nil {
			return
		}
		rest := in[:len(in)+n]
		// On a wire, the silence before a request ends any noise that looks like the start of one.
		if latest := rest[len(in):]; len(in) > 0 && requestLength(latest) == n {
			rest = latest
		}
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

func asciiRequestLength(head []byte) int {
	switch skip, length := modbusframe.FindASCII(head); {
	case skip > 0:
		return 0
	case length == 0:
		return len(head) + 1
	default:
		return length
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
	modbusframe.ReadFileRecord: {5, true}, modbusframe.WriteFileRecord: {5, true},
	modbusframe.ReportServerID: {size: 4}, modbusframe.ReadFIFOQueue: {size: 6},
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
