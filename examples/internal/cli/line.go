package cli

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/meters/catalog"
)

// Protocols are the names that -protocol takes.
var Protocols = []string{"modbus-rtu", "modbus-tcp", "modbus-ascii", "dnp3", "iec101", "iec104"}

// Line holds the flags that say where devices are, and how to talk to them.
type Line struct {
	// Device has what the flags say, but for the address.
	Device catalog.Device
	// Addresses is empty if -address was not given.
	Addresses []uint16
	Trace     bool

	call         *Call
	certificates certificates
	pcap         string
}

// LineFlags declares the flags of a line. The notes give the defaults of three of them.
func (c *Call) LineFlags(endpointNote, protocolNote, addressNote string) *Line {
	l, flags := &Line{call: c}, c.Flags
	flags.StringVar(&l.Device.Endpoint, "endpoint", "", "such as tcp://host:502 or serial:///dev/ttyUSB0?baud=9600 "+endpointNote)
	flags.StringVar(&l.Device.Protocol, "protocol", "", strings.Join(Protocols, ", ")+" "+protocolNote)
	c.AddressFlag(&l.Addresses, addressNote)
	flags.DurationVar(&l.Device.Timeout, "timeout", 0, "the wait for one answer, such as 500ms")
	flags.Func("master", "our own DNP3 link `address` (default 1)", optionalAddress(&l.Device.Master))
	flags.BoolVar(&l.Device.IEC101.Balanced, "balanced", false, "the IEC 101 link is balanced")
	flags.Func("sizes", "IEC 101 field `sizes` in octets: link address, cause, common address, object address (default 1,1,1,2)", l.setSizes)
	flags.BoolVar(&l.Trace, "trace", false, "print every frame on standard error")
	flags.StringVar(&l.pcap, "pcap", "", "write every frame to this `file`, for Wireshark")
	l.certificates.addFlags(flags)
	return l
}

// AddressFlag declares -address.
func (c *Call) AddressFlag(addresses *[]uint16, note string) {
	c.Flags.Func("address", "the device's `address`, or a list such as 1-20,100 "+note, func(text string) (err error) {
		*addresses, err = ParseAddresses(text)
		return err
	})
}

// DeviceFlags declares the flags that only a known device has.
func (l *Line) DeviceFlags() {
	flags, quirks := l.call.Flags, &l.Device.Modbus
	flags.Func("link-address", "the IEC 101 link `address` (default: -address)", optionalAddress(&l.Device.LinkAddress))
	flags.Func("zone", "the time `zone` of the device's clock, such as Europe/Oslo or Local (default UTC)", func(name string) (err error) {
		l.Device.Zone, err = time.LoadLocation(name)
		return err
	})
	flags.DurationVar(&l.Device.Gap, "gap", 0, "extra silence before each request")
	switches := map[string]*bool{
		"no-probes": &quirks.NoProbes, "any-unit": &quirks.AnyUnit, "any-transaction": &quirks.AnyTransaction,
		"any-length": &quirks.AnyLength, "rtu-over-udp": &quirks.RTUOverUDP,
	}
	const names = "no-probes, any-unit, any-transaction, any-length, rtu-over-udp"
	flags.Func("modbus", "`allowances` for a Modbus device that bends the standard: "+names, func(text string) error {
		for word := range strings.SplitSeq(text, ",") {
			name, err := Choose("allowance", strings.TrimSpace(word), strings.Split(names, ", ")...)
			if err != nil {
				return err
			}
			*switches[name] = true
		}
		return nil
	})
}

func optionalAddress(field **uint16) func(string) error {
	return func(text string) error {
		address, err := ParseNumber(text, math.MaxUint16)
		*field = new(uint16(address))
		return err
	}
}

func (l *Line) setSizes(text string) error {
	link, words := &l.Device.IEC101, strings.Split(text, ",")
	for i, field := range []*int{&link.LinkAddressSize, &link.CauseSize, &link.CommonAddressSize, &link.ObjectAddressSize} {
		if len(words) == 4 {
			*field, _ = strconv.Atoi(strings.TrimSpace(words[i]))
		}
		if *field < 1 || *field > 2+i/3 {
			return errors.New("use four numbers such as 1,1,1,2: each is 1 or 2, and the last may be 3")
		}
	}
	return nil
}

// Check looks at the flags, after [Call.Parse].
func (l *Line) Check() (err error) {
	d := &l.Device
	if d.Protocol != "" {
		if d.Protocol, err = Choose("protocol", d.Protocol, Protocols...); err != nil {
			return err
		}
	}
	if d.Endpoint != "" {
		if _, err := line.Parse(d.Endpoint); err != nil {
			return err
		}
	}
	if d.Timeout < 0 || d.Gap < 0 {
		return Mistake("-timeout and -gap must not be negative")
	}
	d.TLS, err = l.certificates.load()
	return err
}

// StartTrace starts -trace and -pcap. It comes after all checks, so that a mistake
// in the command does not cost an earlier capture.
func (l *Line) StartTrace() error {
	var handlers []slog.Handler
	if l.Trace {
		handlers = append(handlers, slog.NewTextHandler(l.call.Err, &slog.HandlerOptions{Level: slog.LevelDebug}))
	}
	if l.pcap != "" {
		capture, err := l.call.startCapture(l.pcap)
		if err != nil {
			return err
		}
		handlers = append(handlers, capture)
	}
	if len(handlers) > 0 {
		l.Device.Logger = slog.New(slog.NewMultiHandler(handlers...))
	}
	return nil
}

// OpenClient starts the trace, and opens the one device's protocol client until the verb returns.
func (l *Line) OpenClient() (*catalog.Client, error) {
	if err := l.StartTrace(); err != nil {
		return nil, err
	}
	l.Device.Address = l.AddressesOrOne()[0]
	client, err := catalog.OpenClient(l.Device)
	if err == nil {
		l.call.Defer(func() error { _ = client.Close(); return nil }) // all has been said by then
	}
	return client, err
}

// AddressesOrOne returns the addresses, or address 1 if none was given.
func (l *Line) AddressesOrOne() []uint16 {
	if len(l.Addresses) == 0 {
		return []uint16{1}
	}
	return l.Addresses
}

// OneAddress is for a verb that takes a single device.
func (l *Line) OneAddress() error {
	if len(l.Addresses) > 1 {
		return Mistake("-address: this takes one device, not %d", len(l.Addresses))
	}
	return nil
}

// OnSerialPort reports whether the endpoint is a serial:// one.
func (l *Line) OnSerialPort() bool {
	endpoint, _ := line.Parse(l.Device.Endpoint)
	return endpoint.Scheme == line.Serial
}

// Arguments returns the flags that describe a device, to be pasted into a command.
func (l *Line) Arguments(d catalog.Device, addresses ...uint16) string {
	var words []string
	add := func(flag, value string) {
		if value != "" {
			words = append(words, flag, ShellWord(value))
		}
	}
	add("-protocol", d.Protocol)
	add("-endpoint", d.Endpoint)
	add("-address", FormatAddresses(addresses))
	if d.Master != nil {
		add("-master", fmt.Sprint(*d.Master))
	}
	if link := d.IEC101; link.LinkAddressSize != 0 {
		add("-sizes", fmt.Sprintf("%d,%d,%d,%d", link.LinkAddressSize, max(link.CauseSize, 1), max(link.CommonAddressSize, 1), cmp.Or(link.ObjectAddressSize, 2)))
	}
	if d.IEC101.Balanced {
		words = append(words, "-balanced")
	}
	add("-ca", l.certificates.ca)
	add("-cert", l.certificates.cert)
	add("-key", l.certificates.key)
	return strings.Join(words, " ")
}

// CertificateFiles returns what -ca, -cert and -key name.
func (l *Line) CertificateFiles() (ca, cert, key string) {
	return l.certificates.ca, l.certificates.cert, l.certificates.key
}
