package catalog

import (
	"crypto/tls"
	"strconv"
	"strings"
	"sync"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// protocolLine is the Line of any protocol package.
type protocolLine interface {
	Stats() gridpoll.Stats
	Close() error
}

// lease is an open line and how many meters use it.
type lease struct {
	line     protocolLine
	wire     string // empty for a line that is not shared
	settings settings
	users    int
	closed   chan struct{} // made by the last user, and closed once the line is
}

// settings are what the meters on a line must agree on.
type settings struct {
	protocol string
	endpoint line.Endpoint
	master   uint16
	iec101   IEC101Link
	iec104   IEC104Link
	modbus   ModbusOptions
	tls      *tls.Config
}

var leases = struct {
	sync.Mutex
	byWire map[string]*lease
}{byWire: map[string]*lease{}}

// wants returns the lease of a line that is yet to be opened for the device.
func (d Device) wants() (lease, error) {
	want := lease{settings: settings{protocol: d.Protocol, master: 1, iec101: d.IEC101.withDefaults(), iec104: d.IEC104, modbus: d.Modbus.ofLine(), tls: d.TLS}, users: 1}
	if d.Master != nil {
		want.settings.master = *d.Master
	}
	var err error
	if d.Endpoint != "" || d.Dial == nil {
		if want.settings.endpoint, err = line.Parse(d.Endpoint); err != nil {
			return want, err
		}
		want.wire = d.wire(want.settings.endpoint)
	}
	return want, nil
}

// joins adds a user to an open line, if that is as the user wants it.
func (l lease) joins(open *lease) error {
	if clash := open.settings.clash(l.settings); clash != "" {
		return fail.Invalid("%s is already open with %s; the meters on one line must agree", l.wire, clash)
	}
	open.users++
	return nil
}

// share returns the device's line, and opens it for its first user.
func share(d Device) (*lease, error) {
	want, err := d.wants()
	if err != nil {
		return nil, err
	}
	leases.Lock()
	defer leases.Unlock()
	if open := settled(want.wire); open != nil {
		if err := want.joins(open); err != nil {
			return nil, err
		}
		return open, nil
	}
	if want.line, err = protocols[d.Protocol].open(d); err != nil {
		return nil, err
	}
	if want.wire != "" {
		leases.byWire[want.wire] = &want
	}
	return &want, nil
}

// settled returns the lease on a wire, or nil. It waits for one that is closing,
// since a port cannot be held twice. It needs the lock.
func settled(wire string) *lease {
	for {
		l := leases.byWire[wire]
		if l == nil || l.closed == nil {
			return l
		}
		leases.Unlock()
		<-l.closed
		leases.Lock()
	}
}

// wire names the device's line. A DNP3 device that dials in and is known by its
// link address alone has a connection, and so a line, to itself.
func (d Device) wire(endpoint line.Endpoint) string {
	if endpoint.Scheme == line.Listen && endpoint.Caller == (line.Caller{}) && d.Dial == nil {
		if resolved, _ := d.Resolve(); strings.EqualFold(resolved.Protocol, dnp3Name) { // opening reports a bad model
			return endpoint.Wire() + stationMark + strconv.Itoa(int(d.Address))
		}
	}
	return endpoint.Wire()
}

const stationMark = "#"

// clash says how s differs from other, or returns "".
func (s settings) clash(other settings) string {
	switch {
	case s.protocol != other.protocol:
		return "the protocol " + s.protocol
	case s.endpoint != other.endpoint:
		return "other options (baud, parity, databits, stopbits, rs485, echo, warmup, idle, wait, local or heartbeat)"
	case s.tls != other.tls:
		return "another TLS configuration"
	case s.modbus != other.modbus:
		return "other Modbus tolerances"
	case s != other:
		return "other link settings"
	}
	return ""
}

func (l *lease) release() error {
	leases.Lock()
	defer leases.Unlock()
	if l.users--; l.users != 0 {
		return nil
	}
	l.closed = make(chan struct{})
	leases.Unlock()
	err := l.line.Close()
	leases.Lock()
	delete(leases.byWire, l.wire)
	close(l.closed)
	return err
}

// Stats returns the counters of the line to an endpoint, or false if no meter
// that the catalog opened is using it. It also takes a name from [Device.Line].
// For a listen:// endpoint without options, it sums the DNP3 devices that dial it.
func Stats(endpoint string) (sum gridpoll.Stats, found bool) {
	endpoint, station, single := strings.Cut(endpoint, stationMark)
	parsed, err := line.Parse(endpoint)
	if err != nil {
		return sum, false
	}
	wire := parsed.Wire()
	if single {
		wire += stationMark + station
	}
	leases.Lock()
	defer leases.Unlock()
	if open := leases.byWire[wire]; open != nil {
		return open.line.Stats(), true
	}
	if parsed.Scheme == line.Listen {
		for name, open := range leases.byWire {
			if strings.HasPrefix(name, wire+stationMark) {
				sum, found = line.Sum(sum, open.line.Stats()), true
			}
		}
	}
	return sum, found
}
