package line

import (
	"errors"
	"net"
	"net/url"
	"path"
	"strconv"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
)

// The schemes of an endpoint.
const (
	TCP    = "tcp"
	TLS    = "tls"
	Serial = "serial"
)

const acceptedForms = "use tcp://host:port, tls://host:port, serial:///dev/ttyUSB0 or serial://COM3"

// Endpoint says where a line leads. Equal values mean the same wire with the
// same settings.
type Endpoint struct {
	Scheme  string
	Address string // host:port, or the serial device

	// On a socket these describe the wire behind a terminal server, and a zero
	// Baud means that there is none.
	Baud     int
	DataBits int
	Parity   Parity
	StopBits int

	RS485 bool // the kernel drives the transceiver's direction
	Echo  bool // the adapter hands back what is sent
}

// Parse reads an endpoint such as "serial:///dev/ttyUSB0?baud=9600&parity=even".
func Parse(text string) (Endpoint, error) {
	if scheme, rest, _ := strings.Cut(text, "://"); strings.Contains(rest, "@") && !strings.EqualFold(scheme, Serial) {
		// The text may hold a password, so it is not quoted.
		return Endpoint{}, fail.Invalid("endpoint: a user name or password is not accepted; %s", acceptedForms)
	}
	e, err := parse(text)
	if err != nil {
		return Endpoint{}, fail.Invalid("endpoint %q: %w", text, err)
	}
	return e, nil
}

func parse(text string) (Endpoint, error) {
	u, err := url.Parse(text)
	if err != nil || u.Opaque != "" || u.Fragment != "" || u.User != nil {
		return Endpoint{}, errors.New(acceptedForms)
	}
	e := Endpoint{Scheme: u.Scheme, DataBits: 8, StopBits: 1}
	switch u.Scheme {
	case TCP, TLS:
		e.Address, err = socketAddress(u)
	case Serial:
		e.Baud = 9600
		e.Address, err = serialDevice(u)
	default:
		err = errors.New(acceptedForms)
	}
	if err != nil {
		return Endpoint{}, err
	}
	if err := e.setOptions(u.RawQuery); err != nil {
		return Endpoint{}, err
	}
	return e, nil
}

func socketAddress(u *url.URL) (string, error) {
	port, err := strconv.ParseUint(u.Port(), 10, 16)
	if err != nil || port == 0 || u.Hostname() == "" || (u.Path != "" && u.Path != "/") {
		return "", errors.New("use " + u.Scheme + "://host:port, with a port from 1 to 65535")
	}
	host := u.Hostname()
	if !strings.Contains(host, "%") { // an IPv6 zone is case-sensitive
		host = strings.ToLower(host)
	}
	return net.JoinHostPort(host, strconv.FormatUint(port, 10)), nil
}

func serialDevice(u *url.URL) (string, error) {
	switch {
	case u.Host == "" && len(u.Path) > 1:
		return path.Clean(u.Path), nil
	case u.Host != "" && u.Path == "":
		return strings.ToUpper(u.Host), nil
	}
	return "", errors.New("use serial:///dev/ttyUSB0, with three slashes, or serial://COM3")
}

// Wire names the wire without its settings.
func (e Endpoint) Wire() string { return e.Scheme + "://" + e.Address }

// WireTime is how long n bytes occupy the wire: zero without a baud rate.
func (e Endpoint) WireTime(n int) time.Duration {
	if e.Baud == 0 {
		return 0
	}
	bits := 1 + e.DataBits + e.StopBits
	if e.Parity != NoParity {
		bits++
	}
	return time.Duration(n) * time.Duration(bits) * time.Second / time.Duration(e.Baud)
}

// IsSocket reports whether the endpoint is TCP or TLS.
func (e Endpoint) IsSocket() bool { return e.Scheme == TCP || e.Scheme == TLS }
