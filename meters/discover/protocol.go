package discover

import (
	"slices"

	"github.com/gridpoll/gridpoll/internal/line"
)

// A probe asks addresses a question on one connection, and understands the answers.
//
// The clients of the protocol packages are no use for this. They retry, wait out
// late replies and rest silent devices, all so that no reply is taken for another's.
// A scan wants only to know who has spoken, and every reply names its sender.
type probe interface {
	line.Framer
	// question returns the frame for an address.
	question(address uint16) []byte
	// interpret says what a frame shows.
	interpret(frame []byte) heard
}

// A greeter is a probe whose protocol must be started on each connection.
type greeter interface{ greeting() []byte }

// heard is what one frame shows.
type heard struct {
	meaning meaning
	address uint16
	refusal uint8  // a Modbus exception code
	reply   []byte // a frame that the protocol wants in return
}

type meaning uint8

const (
	nothing  meaning = iota
	answered         // the device has answered the question, as it does once
	spoke            // the device has sent something else
	absent           // a gateway or a station says that nothing has the address
	greeted          // the protocol has started
)

// protocol is how to scan in one protocol.
type protocol struct {
	name         string
	serial       bool     // it runs on a serial wire
	datagrams    bool     // it runs on udp://
	seldom       bool     // it is not tried on a wire where another has answered
	sevenBits    bool     // with parity, its characters have 7 data bits
	awaitsOthers bool     // some of its devices wait for the replies of the others
	ports        []string // where it is usually found
	exchangeSize int      // of a question and its answer, in bytes
	// newProbe returns the probe with the first question, or the second.
	newProbe func(config Config, second bool) probe
	// hasSecond says whether there is a second question, for devices that ignore the first.
	hasSecond func(Config) bool
	valid     func(address uint16) bool
	// before and after are asked around 1 to 247 if no addresses are given.
	before, after []uint16
	// unused are addresses that no device has, unless it takes any.
	unused []uint16
}

func always(Config) bool { return true }

// protocols is in the order of trying.
var protocols = []*protocol{
	{
		name: "modbus-tcp", datagrams: true, ports: []string{"502", "802"}, exchangeSize: 17,
		newProbe: newModbusTCP, hasSecond: always,
		valid: func(address uint16) bool { return address <= 255 }, after: []uint16{255, 0}, unused: []uint16{251, 253},
	},
	{
		name: "iec104", ports: []string{"2404", "19998"},
		newProbe: newIEC104, hasSecond: func(Config) bool { return false },
		valid: func(address uint16) bool { return address != 0 }, before: []uint16{globalAddress}, unused: []uint16{65003, 65029},
	},
	{
		name: "modbus-rtu", serial: true, awaitsOthers: true, exchangeSize: 17,
		newProbe: newModbusRTU, hasSecond: always, valid: isSerialUnit,
	},
	{
		name: "dnp3", serial: true, datagrams: true, ports: []string{"20000", "19999"}, exchangeSize: 20,
		newProbe: newDNP3, hasSecond: always,
		valid: func(address uint16) bool { return address < firstReservedDNP3 }, after: []uint16{0, 1024},
	},
	{
		name: "iec101", serial: true, exchangeSize: 12,
		newProbe: newIEC101, hasSecond: func(config Config) bool { return config.IEC101.LinkAddressSize == 0 },
		valid: func(address uint16) bool { return address != globalAddress },
	},
	{
		name: "modbus-ascii", serial: true, seldom: true, sevenBits: true, exchangeSize: 36,
		newProbe: newModbusASCII, hasSecond: always, valid: isSerialUnit,
	},
}

func (p *protocol) runsOn(endpoint line.Endpoint) bool {
	if endpoint.IsDatagram() {
		return p.datagrams
	}
	return p.serial || endpoint.Scheme != line.Serial
}

func (p *protocol) addresses(config Config) []uint16 {
	addresses := slices.Clone(config.Addresses)
	if len(addresses) == 0 {
		addresses = slices.Clone(p.before)
		for address := range uint16(247) {
			addresses = append(addresses, address+1)
		}
		addresses = append(addresses, p.after...)
	}
	return slices.DeleteFunc(addresses, func(address uint16) bool { return !p.valid(address) })
}
