package catalog

import (
	"crypto/tls"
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
}

// settings are what the meters on a line must agree on.
type settings struct {
	protocol string
	endpoint line.Endpoint
	master   uint16
	iec101   IEC101Link
	tls      *tls.Config
}

var leases = struct {
	sync.Mutex
	byWire map[string]*lease
}{byWire: map[string]*lease{}}

// share returns the device's line, and opens it for its first user.
func share(d Device) (*lease, error) {
	want := lease{settings: settings{protocol: d.Protocol, master: 1, iec101: d.IEC101.withDefaults(), tls: d.TLS}, users: 1}
	if d.Master != nil {
		want.settings.master = *d.Master
	}
	var err error
	if d.Endpoint != "" || d.Dial == nil {
		if want.settings.endpoint, err = line.Parse(d.Endpoint); err != nil {
			return nil, err
		}
		want.wire = want.settings.endpoint.Wire()
	}

	leases.Lock()
	defer leases.Unlock()
	if open := leases.byWire[want.wire]; open != nil {
		if clash := open.settings.clash(want.settings); clash != "" {
			return nil, fail.Invalid("%s is already open with %s; the meters on one line must agree", want.wire, clash)
		}
		open.users++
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

// clash says how s differs from other, or returns "".
func (s settings) clash(other settings) string {
	switch {
	case s.protocol != other.protocol:
		return "the protocol " + s.protocol
	case s.endpoint != other.endpoint:
		return "other options (baud, parity, databits, stopbits, rs485 or echo)"
	case s.tls != other.tls:
		return "another TLS configuration"
	case s != other:
		return "other link settings"
	}
	return ""
}

func (l *lease) release() error {
	leases.Lock()
	l.users--
	last := l.users == 0
	if last {
		delete(leases.byWire, l.wire)
	}
	leases.Unlock()
	if !last {
		return nil
	}
	return l.line.Close()
}

// Stats returns the counters of the line to an endpoint, or false if no meter
// that the catalog opened is using it.
func Stats(endpoint string) (gridpoll.Stats, bool) {
	wire, _ := Device{Endpoint: endpoint}.Line() // no line has the empty name
	leases.Lock()
	defer leases.Unlock()
	if open := leases.byWire[wire]; open != nil {
		return open.line.Stats(), true
	}
	return gridpoll.Stats{}, false
}
