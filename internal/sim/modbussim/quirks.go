package modbussim

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// Block is a run of registers, holding and input alike.
type Block struct{ Address, Quantity int }

func (b Block) overlaps(other Block) bool {
	return b.Address < other.Address+other.Quantity && other.Address < b.Address+b.Quantity
}

// Quirks are ways in which real units bend the standard. They mix freely, and the
// zero value has none. [Bus.SetQuirks] switches them on for any [Unit], but for the
// last three, which belong to the connection: see [Quirks.On].
type Quirks struct {
	// ValueWidth, if above 1, is how many registers each value takes, from address 0.
	// A read that splits one is ignored.
	ValueWidth int
	// Functions, if not nil, lists the functions that are not ignored.
	Functions []uint8
	// SilentOnUnknown ignores a request where the unit would say "illegal function".
	SilentOnUnknown bool
	// Silent lists blocks. A read that touches one is ignored.
	Silent []Block
	// Whole lists blocks. A read that touches one, and is not exactly it, is ignored.
	Whole []Block
	// Busy declines every nth request as busy, without carrying it out.
	Busy int
	// Clearing lists blocks whose registers read as zero once they have been read,
	// until their value changes.
	Clearing []Block

	DeafFor    time.Duration // after each connect
	CloseIdle  time.Duration // closes a connection that is idle for so long
	CloseAfter bool          // closes it after each reply
}

// PickQuirks mixes quirks by a seed, for a unit that is read in the given blocks and
// waited for with timeout. The first block stays readable.
func PickQuirks(seed uint64, blocks []Block, timeout time.Duration) (q Quirks) {
	random := rand.New(rand.NewPCG(seed, 0x51))
	sometimes := func() bool { return random.IntN(3) == 0 }
	some := func() []Block {
		return slices.DeleteFunc(slices.Clone(blocks[1:]), func(Block) bool { return !sometimes() })
	}
	q.SilentOnUnknown = sometimes()
	if sometimes() && !slices.ContainsFunc(blocks, func(b Block) bool { return (b.Address|b.Quantity)%2 != 0 }) {
		q.ValueWidth = 2
	}
	if sometimes() {
		q.Silent = some()
	}
	if sometimes() {
		q.Whole = blocks
	}
	if sometimes() {
		q.Clearing = some()
	}
	if sometimes() {
		q.Busy = 3 + random.IntN(10)
	}
	switch random.IntN(6) { // a unit that is deaf on a connection that it keeps closing cannot be read
	case 0:
		q.DeafFor = timeout * time.Duration(1+random.IntN(6))
	case 1:
		q.CloseIdle = timeout * time.Duration(2+random.IntN(6))
	case 2:
		q.CloseAfter = true
	}
	return q
}

// On adds the quirks of the connection to a line's faults.
func (q Quirks) On(faults simline.Faults) simline.Faults {
	faults.DeafFor, faults.CloseIdle = max(faults.DeafFor, q.DeafFor), max(faults.CloseIdle, q.CloseIdle)
	if q.CloseAfter {
		faults.CloseAfter = 1
	}
	return faults
}

// Ignores reports whether the quirks leave a request unanswered, whatever the unit.
func (q Quirks) Ignores(request []byte) bool {
	if q.Functions != nil && !slices.Contains(q.Functions, request[0]) {
		return true
	}
	read, isRead := registerRead(request)
	width := max(q.ValueWidth, 1)
	return isRead && (read.Address%width != 0 || read.Quantity%width != 0 ||
		slices.ContainsFunc(q.Silent, read.overlaps) ||
		slices.ContainsFunc(q.Whole, read.overlaps) && !slices.Contains(q.Whole, read))
}

func registerRead(request []byte) (read Block, ok bool) {
	if len(request) != 5 || request[0] != modbusframe.ReadHoldingRegisters && request[0] != modbusframe.ReadInputRegisters {
		return read, false
	}
	return Block{int(binary.BigEndian.Uint16(request[1:])), int(binary.BigEndian.Uint16(request[3:]))}, true
}

// quirky is a unit's quirks and their state.
type quirky struct {
	Quirks
	requests int
	cleared  map[int]uint16 // the value that each register had when it was read
}

func (q *quirky) handle(unit Unit, request []byte) []byte {
	if q.Ignores(request) {
		return nil
	}
	if q.requests++; q.Busy > 0 && q.requests%q.Busy == 0 {
		return Exception(request, DeviceBusy)
	}
	reply := unit.Handle(request)
	if q.SilentOnUnknown && slices.Equal(reply, Exception(request, IllegalFunction)) {
		return nil
	}
	if read, isRead := registerRead(request); isRead && len(reply) == 2+2*read.Quantity {
		q.clear(read.Address, reply[2:])
	}
	return reply
}

func (q *quirky) clear(address int, data []byte) {
	for ; len(data) > 0; address, data = address+1, data[2:] {
		if !slices.ContainsFunc(q.Clearing, Block{address, 1}.overlaps) {
			continue
		}
		value := binary.BigEndian.Uint16(data)
		if before, read := q.cleared[address]; read && before == value {
			data[0], data[1] = 0, 0
		}
		q.cleared[address] = value
	}
}
