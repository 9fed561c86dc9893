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
		" tcp://a:502 \n":                  {Scheme: "tcp", Address: "a:502", DataBits: 8, StopBits: 1},
		"\ufefftcp://a:502\u00a0":          {Scheme: "tcp", Address: "a:502", DataBits: 8, StopBits: 1},
		"tcp://[2001:DB8:0::10]:502":       {Scheme: "tcp", Address: "[2001:db8::10]:502", DataBits: 8, StopBits: 1},
		"tcp://[fe80::1%25Eth0]:502":       {Scheme: "tcp", Address: "[fe80::1%Eth0]:502", DataBits: 8, StopBits: 1},
		"tcp://[fe80::1%Eth0]:502":         {Scheme: "tcp", Address: "[fe80::1%Eth0]:502", DataBits: 8, StopBits: 1},
		"udp://a:1?local=20000&warmup=2s&idle=1m&wait=3s": {
			Scheme: "udp", Address: "a:1", DataBits: 8, StopBits: 1, Local: ":20000", Warmup: 2 * time.Second, Idle: time.Minute, Wait: 3 * time.Second,
		},
		"serial:///dev/ttyS0 ": {Scheme: "serial", Address: "/dev/ttyS0", Baud: 9600, DataBits: 8, StopBits: 1},
		"serial:///dev/serial/by-path/pci-0000:00:14.0-usb-0:2:1.0-port0": {
			Scheme: "serial", Address: "/dev/serial/by-path/pci-0000:00:14.0-usb-0:2:1.0-port0", Baud: 9600, DataBits: 8, StopBits: 1,
		},
		"serial:///dev/serial/by-id/usb-Maker__Inc.,_Ltd-if00": {
			Scheme: "serial", Address: "/dev/serial/by-id/usb-Maker__Inc.,_Ltd-if00", Baud: 9600, DataBits: 8, StopBits: 1,
		},
		`serial://\\.\COM10`: {Scheme: "serial", Address: "COM10", Baud: 9600, DataBits: 8, StopBits: 1},
		"serial://com3":      {Scheme: "serial", Address: "COM3", Baud: 9600, DataBits: 8, StopBits: 1},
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
		"tcp://2001:db8::10":                  "tcp://[2001:db8::10]:502",
		"tcp://2001:db8::10:502":              "in brackets",
		"tcp://192.168.001.010:502":           "without leading zeros",
		"tcp://a :502":                        "holds a space",
		"tcp://a:502/1":                       "nothing but options",
		"tcp://a:502&baud=9600":               "options follow a ?",
		"tcp://a:1?warmup=2":                  "with its unit",
		"tcp://a:1?idle=-1s":                  "with its unit",
		"tcp://a:1?id=x":                      "only a listen:// endpoint",
		"listen://:502":                       "state the host",
		"listen://a:1?from=b":                 "use an IP address",
		"listen://a:1?id=":                    "1 to 128 bytes",
		"listen://a:1?heartbeat=Q":            "dropped as noise",
		"COM3":                                "write serial://COM3",
		"serial:///dev/x:9600,8,N,1":          "?baud=9600&databits=8",
		"serial:///dev/x,9600":                "settings follow a ?",
		"serial:///dev/x:9600":                "settings follow a ?",
		"serial:///dev/x 9600 8N1":            "settings follow a ?",
		"serial://COM3:19200-8-E-1":           "settings follow a ?",
		"serial:///dev/x&baud=1200":           "settings follow a ?",
		"serial://ttyUSB0":                    "three slashes",
		"admin:hunter2@a:1":                   "password is not accepted",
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

func TestFrameGapCountsElevenBitsOrMore(t *testing.T) {
	for options, want := range map[string]time.Duration{
		"":                        38500 * time.Microsecond,
		"&parity=even":            38500 * time.Microsecond,
		"&parity=even&stopbits=2": 42 * time.Millisecond,
	} {
		if e, err := line.Parse("serial:///dev/ttyS0?baud=1000" + options); err != nil || e.FrameGap() != want {
			t.Errorf("%q: got %v, %v; want %v", options, e.FrameGap(), err, want)
		}
	}
}

func TestWireNamesTheCallerAndNoSetting(t *testing.T) {
	e, err := line.Parse("LISTEN://0.0.0.0:502?warmup=1s&id=a%20b%26+&from=2001:DB8::1")
	if want := "listen://0.0.0.0:502?from=2001:db8::1&id=a%20b%26%2B"; err != nil || e.Wire() != want {
		t.Errorf("got %q, %v; want %q", e.Wire(), err, want)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("tcp://a:1?echo=true")
	f.Add("serial:///dev/ttyS0?baud=9600&parity=odd")
	f.Add("listen://[::]:1?id=%00a&from=::1&warmup=1s")
	f.Fuzz(func(t *testing.T, text string) {
		e, err := line.Parse(text)
		if err == nil && (e.Address == "" || e.WireTime(300) < 0) || err != nil && !errors.Is(err, gridpoll.ErrInvalid) {
			t.Errorf("%q gave %+v, %v", text, e, err)
		}
	})
}
