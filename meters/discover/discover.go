// Package discover finds the devices on one wire or socket, and tells which model
// of the catalog each is.
//
// [Scan] asks each address one short question in each protocol. On a serial port
// whose endpoint states no speed, it tries the usual speeds and parities too. It
// sends no control and writes no setting, and it talks to no endpoint but the one
// that it is given.
//
// A scan is a master like any other, so stop the wire's usual master first. An IEC
// 60870 station hands its waiting events to whoever talks to it, and a scan drops them.
package discover

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
)

// Config describes a scan. Only Endpoint is needed.
type Config struct {
	// Endpoint is as in [catalog.Device].
	Endpoint string
	// Protocol is the only one to try. Empty: all that can run on the endpoint.
	Protocol string
	// Addresses are those to ask, the likeliest first. Nil: 1 to 247, and those that
	// are common beyond them on a protocol.
	Addresses []uint16
	// Timeout is the wait at each address, beyond the time on the wire. An answer that
	// comes later, within about a second, still counts. Zero: 110 ms.
	Timeout time.Duration
	// Exhaustive asks every address in every protocol and at every speed. Otherwise
	// the first device that answers settles the speed, and protocols in which nothing
	// has answered are asked at the first 32 addresses only.
	Exhaustive bool

	// OnProgress, if not nil, is called before each address is asked.
	OnProgress func(Progress)
	// OnWarning, if not nil, is told of trouble that the scan carries on after, such
	// as noise on the wire.
	OnWarning func(error)

	// Master is our own DNP3 link address. Nil: 1.
	Master *uint16
	// IEC101, TLS, Dial and Logger are as in [catalog.Device].
	IEC101 catalog.IEC101Link
	TLS    *tls.Config
	Dial   func(context.Context) (io.ReadWriteCloser, error)
	Logger *slog.Logger
}

// Found is an address at which something has answered, if only with a refusal.
type Found struct {
	// Device is ready for [catalog.Open], and its endpoint has the speed and parity
	// that worked. Its Model is empty unless the device has proved to be one.
	Device catalog.Device
	// Identity is as much as the device tells of itself, also if its model is unknown.
	Identity meters.Identity
	// Clash means that two devices seem to share the address: each question got two
	// answers, or each got a garbled one.
	Clash bool
	// AnyAddress means that the device answers at every address, as many do on Modbus
	// TCP. It is reported at the first only.
	AnyAddress bool
}

// Progress says where a scan is.
type Progress struct {
	Endpoint string // with the speed and parity that are being tried
	Protocol string
	Address  uint16
	// Left is how long the rest takes if nothing more answers. It falls sharply when
	// the first device is found.
	Left time.Duration
}

// Scan gives each device to handle as soon as it is identified. It returns when all
// is tried, ctx ends, the line fails or handle returns an error. A device that has
// answered is handed over in any case, if need be without its model. Finding nothing
// is no error.
//
// The endpoint must not be in use by an open meter.
func Scan(ctx context.Context, config Config, handle func(Found) error) error {
	s, err := newScan(config, handle)
	if err == nil {
		err = s.run(ctx)
	}
	if err != nil {
		return fmt.Errorf("discover: %w", err)
	}
	return nil
}
