// Package catalog opens a meter from a description. It holds the one list of
// models.
package catalog

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/pm130"
	"github.com/gridpoll/gridpoll/meters/pointlist"
	"github.com/gridpoll/gridpoll/meters/sunspec"
)

// Device describes a meter and how to reach it. Model, Endpoint and Address are
// enough; the zero value of each other field is a sensible default.
type Device struct {
	// Model is a name from [Models], such as em920 or sdm630, in any letter case.
	Model string
	// PointList describes any other device, in place of Model.
	PointList *pointlist.List
	// Protocol is dnp3, iec101, iec104, modbus-rtu, modbus-tcp or modbus-ascii. Empty:
	// the first of the model's that can run on the endpoint.
	Protocol string
	// Endpoint is tcp://host:port, tls://host:port, udp://host:port,
	// serial:///dev/ttyUSB0?baud=9600&parity=even, or listen://host:port for a meter
	// that dials in. Serial protocols also run over tcp://, through a terminal server.
	Endpoint string
	// Address is the DNP3 link address, the Modbus unit or the IEC common address.
	Address uint16

	// Timeout is the wait for one answer. Time on a serial wire is added to it.
	Timeout time.Duration
	// Retries is how often an unanswered read is repeated. Negative: never.
	Retries int
	// Gap is extra silence before each request to this meter.
	Gap time.Duration
	// Zone is the zone of the meter's clock. Nil: UTC.
	Zone *time.Location
	// Password unlocks protected writes. Reading needs none, and the PM296 and the
	// PQMII take none.
	Password meters.Password
	// SetupInterval is how long the meter's ratios and wiring are trusted when
	// nothing says that they have changed. Zero: a minute. Negative: they are read
	// for each Read.
	SetupInterval time.Duration
	// EventInterval is how often the meter is asked for events, on DNP3 and
	// unbalanced iec101, while someone listens for them.
	EventInterval time.Duration
	// HoldEvents is for a handler of events that may stall and never calls the
	// meter. On IEC 60870, where a read's answer acknowledges the events before it,
	// reads then fail rather than overtake the handler. DNP3 needs no such choice.
	HoldEvents bool
	// LinkAddress is the meter's link address on iec101. Nil: Address.
	LinkAddress *uint16
	// Assume says what a unit does not tell, or corrects a guess of its package.
	Assume Assumptions
	// Modbus is for a Modbus device that bends the standard.
	Modbus ModbusOptions
	// DNP3 is for a DNP3 device that needs more than the defaults.
	DNP3 DNP3Options
	// IEC is for an iec101 or iec104 station that bends the standard.
	IEC IECOptions

	// The fields below belong to the line, so the meters on an endpoint must agree
	// on them. Of Dial and Logger, the first meter's are used.

	// Master is our own DNP3 link address. Nil: 1.
	Master *uint16
	// IEC101 describes an iec101 link.
	IEC101 IEC101Link
	// IEC104 describes an iec104 connection.
	IEC104 IEC104Link
	// TLS configures a tls:// endpoint. Nil verifies against the system's roots.
	// On listen:// it turns TLS on, and needs our certificate and the devices' authority.
	TLS *tls.Config
	// Dial, if not nil, opens the line. With an empty Endpoint the line is this
	// meter's alone.
	Dial func(context.Context) (io.ReadWriteCloser, error)
	// Logger, if not nil, gets every frame at the debug level.
	Logger *slog.Logger
}

// Assumptions holds the fields of that name in the models' own Config types. Each
// model ignores those of the others.
type Assumptions struct {
	AuxMilliamperes bool              // pm296
	ThreeWire       bool              // pqmii on dnp3
	UnscaledPower   float64           // pqmii on dnp3
	PM130           pm130.Assumptions // pm130
	SunSpec         sunspec.Options   // sunspec, which also chooses among a device's models here
}

// Open checks a description and returns its meter. It does no I/O: the line
// connects when first used. Meters on one endpoint share one line, which is closed
// with the last of them.
//
// The meter has its package's own type, such as *em920.Meter, so a type assertion
// reaches its setup, commands and logs.
func Open(device Device) (meters.Meter, error) {
	meter, err := open(device)
	if err != nil {
		return nil, fmt.Errorf("catalog: %w", err)
	}
	return meter, nil
}

func open(device Device) (meters.Meter, error) {
	_, driver, err := device.find()
	if err != nil {
		return nil, err
	}
	device.Protocol = driver.protocol
	lease, err := device.lease()
	if err != nil {
		return nil, err
	}
	meter, err := driver.open(device, lease)
	if err != nil {
		_ = lease.release()
		return nil, err
	}
	return meter, nil
}

// lease checks what all protocols need, and returns the device's line.
func (d Device) lease() (*lease, error) {
	if err := d.checkTimes(); err != nil {
		return nil, err
	}
	return share(d)
}

func (d Device) checkTimes() error {
	if d.Timeout < 0 || d.Gap < 0 || d.EventInterval < 0 {
		return fail.Invalid("Timeout, Gap and EventInterval must not be negative")
	}
	return nil
}

// Resolve returns the device with its model and protocol spelt as [Models]
// lists them, and an empty protocol replaced by the one that [Open] would choose.
func (d Device) Resolve() (Device, error) {
	model, driver, err := d.find()
	if err != nil {
		return d, err
	}
	d.Model, d.Protocol = model.name, driver.protocol
	return d, nil
}

// Line names the device's wire, without its settings, in one spelling. Devices
// share a line exactly if it is the same.
func (d Device) Line() (string, error) {
	endpoint, err := line.Parse(d.Endpoint)
	if err != nil {
		return "", err
	}
	return d.wire(endpoint), nil
}

// Points returns every point that the device's model has on its protocol, under
// any wiring and in any variant. It does no I/O, so it suits checking names in a
// configuration. [meters.Meter.Points] returns those of one unit.
func (d Device) Points() ([]meters.Point, error) {
	_, driver, err := d.find()
	if err != nil {
		return nil, err
	}
	return driver.points(), nil
}

// CheckNames returns a [*meters.NameError], with the nearest valid name, for each
// name that the device's model does not have. It does no I/O.
func (d Device) CheckNames(names ...meters.Quantity) error {
	points, err := d.Points()
	if err != nil {
		return err
	}
	return meters.CheckNames(points, names...)
}
