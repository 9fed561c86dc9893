package line

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"path"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/gridpoll/gridpoll/internal/fail"
)

// The schemes of an endpoint.
const (
	TCP    = "tcp"
	TLS    = "tls"
	UDP    = "udp"
	Listen = "listen" // the device dials us, by TCP
	Serial = "serial"
)

const acceptedForms = "use tcp://host:port, tls://host:port, serial:///dev/ttyUSB0, serial://COM3, udp://host:port or listen://host:port"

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

	Warmup time.Duration // silence after connecting
	Idle   time.Duration // closes a connection that has carried nothing for so long; zero: never
	Wait   time.Duration // bounds one attempt to connect; zero: the protocol's choice

	Local string // udp: our own host:port

	Caller    Caller // listen: which device it is
	Heartbeat string // listen: what its modem sends to keep the connection open
}

// Caller is what a device that dials in is known by. A zero field asks for nothing.
type Caller struct {
	From netip.Addr // its source address
	ID   string     // the first bytes that it sends
	Cert string     // a name in its TLS certificate
}

// Parse reads an endpoint such as "serial:///dev/ttyUSB0?baud=9600&parity=even".
func Parse(text string) (Endpoint, error) {
	text = strings.TrimFunc(text, isBlank)
	if mayHoldPassword(text) { // so the text is not quoted
		return Endpoint{}, fail.Invalid("endpoint: a user name or password is not accepted; %s", acceptedForms)
	}
	e, err := parse(text)
	if err != nil {
		return Endpoint{}, fail.Invalid("endpoint %q: %w", text, err)
	}
	return e, nil
}

// isBlank includes the invisible characters that come along with pasted text.
func isBlank(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }

func mayHoldPassword(text string) bool {
	scheme, rest, found := strings.Cut(strings.ToLower(text), "://")
	switch {
	case !found:
		rest = scheme
	case scheme == Serial:
		return false
	case scheme == Listen:
		rest, _, _ = strings.Cut(rest, "?") // an id may hold an @
	}
	return strings.Contains(rest, "@")
}

func parse(text string) (e Endpoint, err error) {
	scheme, rest, found := strings.Cut(text, "://")
	if !found {
		return e, errors.New(guessForm(text))
	}
	if strings.Contains(rest, "#") {
		return e, errors.New("a # is not accepted; write it as %23 if it belongs to a name")
	}
	where, query, _ := strings.Cut(rest, "?")
	e = Endpoint{Scheme: strings.ToLower(scheme), DataBits: 8, StopBits: 1}
	switch e.Scheme {
	case TCP, TLS, UDP, Listen:
		e.Address, err = socketAddress(e.Scheme, where)
	case Serial:
		e.Baud = 9600
		e.Address, err = serialDevice(where)
	default:
		err = fmt.Errorf("%q is no kind of line; %s", scheme, acceptedForms)
	}
	if err != nil {
		return e, err
	}
	return e, e.setOptions(query)
}

var comPort = regexp.MustCompile(`^(?i:com)\d+$`)

// guessForm says what was probably meant by text that has no scheme.
func guessForm(text string) string {
	if _, err := socketAddress(TCP, text); err == nil {
		return "write tcp://" + text + ", or " + acceptedForms
	}
	if strings.HasPrefix(text, "/dev/") || comPort.MatchString(text) {
		return "write serial://" + text + ", or " + acceptedForms
	}
	return acceptedForms
}

var (
	hostName    = regexp.MustCompile(`^[\pL\pN_-]+(\.[\pL\pN_-]+)*\.?$`)
	numericHost = regexp.MustCompile(`^[\d.]+$`)
)

func socketAddress(scheme, where string) (string, error) {
	form := scheme + "://host:port"
	where = strings.TrimSuffix(where, "/")
	switch {
	case strings.ContainsFunc(where, isBlank):
		return "", errors.New("it holds a space; use " + form)
	case strings.ContainsAny(where, "&=,;"):
		return "", errors.New("options follow a ?, as in " + form + "?baud=9600&parity=even")
	case strings.Contains(where, "/"):
		return "", errors.New("nothing but options may follow the port; use " + form + ", and give the device's address separately")
	case strings.Count(where, ":") > 1 && !strings.HasPrefix(where, "["):
		return "", errors.New("use " + form + "; an IPv6 address goes in brackets, as in " + scheme + "://[2001:db8::10]:502")
	}
	host, portText, _ := net.SplitHostPort(where) // both are empty after an error
	port, err := strconv.ParseUint(portText, 10, 16)
	switch {
	case err != nil || port == 0:
		return "", errors.New("use " + form + ", with a port from 1 to 65535")
	case host == "" && scheme == Listen:
		return "", errors.New("state the host: use listen://host:port with an address of this machine, or 0.0.0.0 for all of them")
	case host == "":
		return "", errors.New("the host is missing; use " + form)
	}
	if host, err = canonicalHost(host); err != nil {
		return "", err
	}
	return net.JoinHostPort(host, strconv.FormatUint(port, 10)), nil
}

// canonicalHost gives each host one spelling, so that its devices share a line.
func canonicalHost(host string) (string, error) {
	ip, err := netip.ParseAddr(strings.Replace(host, "%25", "%", 1)) // a URL escapes the % of a zone
	switch {
	case err == nil:
		return ip.Unmap().String(), nil
	case numericHost.MatchString(host): // some resolvers read 010 as octal, and 10.1 as 10.0.0.1
		return "", errors.New("an IPv4 address is four numbers from 0 to 255 without leading zeros, as in 192.0.2.7")
	case !hostName.MatchString(host):
		return "", fmt.Errorf("%q is neither a host name nor an IP address", host)
	}
	return strings.ToLower(host), nil
}

// settingsInName matches the ways in which other tools append settings to a
// port. Names under /dev/serial hold colons too, but end in none of these.
var settingsInName = regexp.MustCompile(`(?i)&|(baud|parity|bits)=|[:;,@ ]\d{3,7}([:;, /_-]+[5-8neo][5-8neo12:;, /_-]*)?$|[:;, ][5-8][neo][12]$`)

func serialDevice(where string) (string, error) {
	if settingsInName.MatchString(where) {
		return "", errors.New("settings follow a ?, as in serial:///dev/ttyUSB0?baud=9600&databits=8&parity=none&stopbits=1")
	}
	name, err := url.PathUnescape(where)
	if err != nil {
		return "", errors.New("write a % in the port's name as %25")
	}
	if port := strings.TrimSuffix(strings.TrimLeft(name, `\/.`), ":"); comPort.MatchString(port) && !strings.HasPrefix(name, "/com") {
		name = port // as Windows itself writes it: \\.\COM10 or COM3:
	}
	switch {
	case strings.TrimFunc(name, isBlank) != name:
		return "", errors.New("the port's name begins or ends with a space")
	case len(name) > 1 && name[0] == '/':
		return path.Clean(name), nil
	case name != "" && !strings.ContainsAny(name, `/\:,; `) && !strings.HasPrefix(name, "tty"):
		return strings.ToUpper(name), nil
	}
	return "", errors.New("use serial:///dev/ttyUSB0, with three slashes, or serial://COM3")
}

// Wire names the wire without its settings. On a listen:// port each caller has
// a wire of its own.
func (e Endpoint) Wire() string {
	wire, caller := e.Scheme+"://"+e.Address, url.Values{}
	if e.Caller.From.IsValid() {
		caller.Set("from", e.Caller.From.String())
	}
	if e.Caller.ID != "" {
		caller.Set("id", e.Caller.ID)
	}
	if e.Caller.Cert != "" {
		caller.Set("cert", e.Caller.Cert)
	}
	if len(caller) == 0 {
		return wire
	}
	return wire + "?" + strings.NewReplacer("+", "%20", "%3A", ":").Replace(caller.Encode())
}

// WireTime is how long n bytes occupy the wire: zero without a baud rate.
func (e Endpoint) WireTime(n int) time.Duration { return e.bitTime(n * e.characterBits()) }

// FrameGap is the silence of 3.5 characters that ends a Modbus RTU frame. The
// specification counts 11 bits a character, also where only 10 are sent.
func (e Endpoint) FrameGap() time.Duration { return e.bitTime(7*max(e.characterBits(), 11)) / 2 }

func (e Endpoint) characterBits() int {
	if e.Parity != NoParity {
		return 2 + e.DataBits + e.StopBits
	}
	return 1 + e.DataBits + e.StopBits
}

func (e Endpoint) bitTime(bits int) time.Duration {
	if e.Baud == 0 {
		return 0
	}
	return time.Duration(bits) * time.Second / time.Duration(e.Baud)
}

// IsSocket reports whether the endpoint is on a network.
func (e Endpoint) IsSocket() bool { return e.Scheme != "" && e.Scheme != Serial }

// IsDatagram reports whether frames may be lost, repeated and reordered.
func (e Endpoint) IsDatagram() bool { return e.Scheme == UDP }
