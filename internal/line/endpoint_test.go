package line_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/line"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]line.Endpoint{
		"TCP://Meter.Example:0502":         {Scheme: "tcp", Address: "meter.example:502", DataBits: 8, StopBits: 1},
		"tls://[::1]:19998/":               {Scheme: "tls", Address: "[::1]:19998", DataBits: 8, StopBits: 1},
		"tcp://a:4001?baud=1200&echo=true": {Scheme: "tcp", Address: "a:4001", Baud: 1200, DataBits: 8, StopBits: 1, Echo: true},
		"serial://com3":                    {Scheme: "serial", Address: "COM3", Baud: 9600, DataBits: 8, StopBits: 1},
		"serial:///dev/serial/by-path/pci-0000:00:14.0?baud=19200&parity=Even&databits=7&stopbits=2&rs485=1": {
			Scheme: "serial", Address: "/dev/serial/by-path/pci-0000:00:14.0",
			Baud: 19200, DataBits: 7, Parity: line.EvenParity, StopBits: 2, RS485: true,
		},
	} {
		got, err := line.Parse(text)
		if diff := cmp.Diff(want, got, cmpopts.EquateComparable(line.Caller{})); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", text, err, diff)
		}
	}
}

func TestParseSaysWhatIsAccepted(t *testing.T) {
	for text, want := range map[string]string{
		"":                                    "tcp://host:port, tls://host:port, serial:///dev/ttyUSB0",
		"192.0.2.1:502":                       "tcp://host:port",
		"/dev/ttyUSB0":                        "serial:///dev/ttyUSB0",
		"http://a:1":                          "tcp://host:port",
		"tcp://a":                             "port from 1 to 65535",
		"tcp://a:70000":                       "port from 1 to 65535",
		"tcp://:502":                          "tcp://host:port",
		"tcp://a:1?rs485=true":                "only a serial:// endpoint",
		"serial://dev/ttyUSB0":                "three slashes",
		"serial:///dev/ttyS0?buad=9600":       "baud, parity, databits, stopbits, rs485 and echo",
		"serial:///dev/ttyS0?baud=9k6":        "from 50 to 4000000",
		"serial:///dev/ttyS0?parity=mark":     "none, even or odd",
		"serial:///dev/ttyS0?echo":            "true or false",
		"serial:///dev/ttyS0?baud=1;echo=1":   "joined by &",
		"serial:///dev/ttyS0?baud=50&baud=75": "more than once",
		"tcp://admin:hunter2@a:1":             "password is not accepted",
	} {
		_, err := line.Parse(text)
		if !errors.Is(err, gridpoll.ErrInvalid) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want an error with %q", text, err, want)
		}
	}
}

func TestWireTime(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"serial:///dev/ttyS0":                       100 * time.Millisecond,
		"serial:///dev/ttyS0?baud=1200&parity=even": 880 * time.Millisecond,
		"tcp://a:1": 0,
	} {
		if e, err := line.Parse(text); err != nil || e.WireTime(96) != want {
			t.Errorf("%s: 96 bytes take %v (%v), want %v", text, e.WireTime(96), err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("tcp://a:1?echo=true")
	f.Add("serial:///dev/ttyS0?baud=9600&parity=odd")
	f.Fuzz(func(t *testing.T, text string) {
		e, err := line.Parse(text)
		if err == nil && (e.Address == "" || e.WireTime(300) < 0) || err != nil && !errors.Is(err, gridpoll.ErrInvalid) {
			t.Errorf("%q gave %+v, %v", text, e, err)
		}
	})
}
