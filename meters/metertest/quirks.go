package metertest

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/native"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
)

// Quirks are habits of devices in the field, where [Faults] are accidents of a wire.
// They mix freely, and none changes a value. The zero value has none.
//
// A meter takes the group of its own protocol, so one Quirks suits a mixed fleet.
type Quirks struct {
	// Ignores lists addresses, as in [meters.Point]: "HR:640", "AI:3" or "IOA:20".
	// A read that touches one goes unanswered, and an IEC interrogation leaves it out.
	Ignores []string

	// DeafFor is how long the meter hears nothing after each connect.
	DeafFor time.Duration
	// CloseIdle closes a connection on which nothing has come for so long.
	CloseIdle time.Duration

	Modbus ModbusQuirks
	DNP3   DNP3Quirks
	IEC    IECQuirks
}

// ModbusQuirks are those of a Modbus unit.
type ModbusQuirks struct {
	// Busy declines every nth request with exception 6, and does not carry it out.
	Busy int
	// NoExceptions stays silent where the unit would refuse a function, an address
	// or a value.
	NoExceptions bool
	// CloseAfterReply closes the connection after each reply.
	CloseAfterReply bool
}

// DNP3Quirks are those of a DNP3 outstation.
type DNP3Quirks struct {
	// SegmentSize is the most of a fragment that one link frame carries: 1 to 249 bytes.
	SegmentSize int
	// EventBuffer is how many events of a type and class are kept before one is lost.
	EventBuffer int
	// EventsPerResponse is the most events that one response carries.
	EventsPerResponse int
	// NoConfirm forgets events once they are sent, without asking for a confirmation.
	NoConfirm bool
	// NoClass3 refuses reads of class 3, and puts its events in class 2.
	NoClass3 bool
	// KeepAlive is the silence after which the outstation requests the link's status.
	KeepAlive time.Duration
}

// IECQuirks are those of a station on IEC 60870-5-101 or -104.
type IECQuirks struct {
	// NoConfirmation answers an interrogation or a command with a termination alone,
	// and NoTermination with a confirmation alone.
	NoConfirmation, NoTermination bool
	// TerminationFirst terminates ahead of the data, or of a command's confirmation.
	TerminationFirst bool
	// OtherOriginator puts originator address 2 on an interrogation's data, on 104.
	OtherOriginator bool
	// CommandDelay is how long the answer to a command takes.
	CommandDelay time.Duration
}

// SetQuirks replaces the meter's quirks, also while it is in use. DeafFor, CloseIdle
// and CloseAfterReply act on the connection, and so on every meter of the wire.
func (m *Meter) SetQuirks(quirks Quirks) error {
	ignored, err := placesOf(quirks.Ignores, m.slave.tables)
	if err == nil {
		err = quirks.check()
	}
	if err != nil {
		return fmt.Errorf("metertest: %w", err)
	}
	if !strings.HasPrefix(m.device.Protocol, "modbus-") {
		quirks.Modbus = ModbusQuirks{}
	}
	m.slave.setQuirks(quirks, ignored)
	m.wire.setQuirks(m.device.Address, quirks)
	return nil
}

func (q Quirks) check() error {
	const largestSegment = 249
	switch {
	case min(q.DeafFor, q.CloseIdle, q.DNP3.KeepAlive, q.IEC.CommandDelay) < 0,
		min(q.Modbus.Busy, q.DNP3.SegmentSize, q.DNP3.EventBuffer, q.DNP3.EventsPerResponse) < 0:
		return fail.Invalid("a quirk's time or count must not be negative")
	case q.DNP3.SegmentSize > largestSegment:
		return fail.Invalid("SegmentSize %d; a link frame carries at most %d bytes", q.DNP3.SegmentSize, largestSegment)
	case q.IEC.NoConfirmation && q.IEC.NoTermination:
		return fail.Invalid("with both NoConfirmation and NoTermination, a station would answer no command")
	}
	return nil
}

// place is an address. Its table is the function that reads it on Modbus, and its
// group on DNP3.
type place struct {
	table  uint8
	number int
}

type places []place

var (
	modbusTables = map[string]uint8{"COIL": 1, "DI": 2, "HR": 3, "REG": 3, "IR": 4}
	dnp3Tables   = map[string]uint8{"BI": 1, "DBI": 3, "BO": 10, "BC": 20, "FBC": 21, "AI": 30, "AO": 40}
	iecTables    = map[string]uint8{"IOA": 0}
)

func placesOf(addresses []string, tables map[string]uint8) (all places, _ error) {
	for _, address := range addresses {
		withoutBit, _, _ := strings.Cut(address, ".")
		kind, number, ok := native.Split(withoutBit)
		table, known := tables[kind]
		if !ok || !known {
			kinds := strings.Join(slices.Sorted(maps.Keys(tables)), ", ")
			return nil, fail.Invalid("cannot ignore %q; an address here is one of %s, a colon and a number", address, kinds)
		}
		all = append(all, place{table, number})
	}
	return all, nil
}

func (all places) within(table uint8, first, count int) bool {
	return slices.ContainsFunc(all, func(p place) bool { return p.table == table && p.number >= first && p.number < first+count })
}

type quirkyUnit struct {
	modbussim.Unit
	ModbusQuirks
	ignored  places
	requests int
}

func (q *quirkyUnit) Handle(request []byte) []byte {
	word := func(at int) int { return int(request[at])<<8 | int(request[at+1]) }
	if len(request) == 5 && q.ignored.within(request[0], word(1), word(3)) {
		return nil
	}
	if q.requests++; q.Busy > 0 && q.requests%q.Busy == 0 {
		return modbussim.Exception(request, modbussim.DeviceBusy)
	}
	reply := q.Unit.Handle(request)
	for _, code := range [...]uint8{modbussim.IllegalFunction, modbussim.IllegalDataAddress, modbussim.IllegalDataValue} {
		if q.NoExceptions && slices.Equal(reply, modbussim.Exception(request, code)) {
			return nil
		}
	}
	return reply
}

func (q DNP3Quirks) simulated() dnp3sim.Quirks {
	return dnp3sim.Quirks{
		SegmentSize: q.SegmentSize, EventCapacity: q.EventBuffer, EventsPerResponse: q.EventsPerResponse,
		NoConfirm: q.NoConfirm, NoClass3: q.NoClass3, KeepAlive: q.KeepAlive,
	}
}

// namedBy reports whether a DNP3 read names a place, by range or index. A read of a
// class or of a whole group names none.
func (all places) namedBy(request dnp3app.Fragment) bool {
	if request.Function != dnp3app.Read {
		return false
	}
	for r := dnp3app.NewReader(request.Function, request.Objects); r.NextHeader(); {
		if r.Qualifier.IsRange() && all.within(r.Group, int(r.First), r.Count) {
			return true
		}
		for o := new(dnp3app.Object); r.Qualifier.IndexSize() > 0 && r.NextObject(o); {
			if all.within(r.Group, int(o.Index), 1) {
				return true
			}
		}
	}
	return false
}

func (q IECQuirks) simulated(format asdu.Format) iecsim.Quirks {
	quirks := iecsim.Quirks{
		NoConfirmation: q.NoConfirmation, NoTermination: q.NoTermination, TerminationFirst: q.TerminationFirst, CommandDelay: q.CommandDelay,
	}
	if q.OtherOriginator && format.CauseSize == 2 {
		quirks.DataOriginator = 2
	}
	return quirks
}

// leftOutOf returns a station's replies without the places: none at all to a read
// that touches one.
func (all places) leftOutOf(replies []asdu.ASDU) []asdu.ASDU {
	isIgnored := func(o asdu.Object) bool { return all.within(0, int(o.Address), 1) }
	for i, reply := range replies {
		switch {
		case !slices.ContainsFunc(reply.Objects, isIgnored):
		case reply.Cause == asdu.Requested:
			return nil
		case reply.Cause >= asdu.Interrogated && reply.Cause < asdu.UnknownType:
			replies[i].Objects, replies[i].Sequence = slices.DeleteFunc(slices.Clone(reply.Objects), isIgnored), false
		}
	}
	return replies
}
