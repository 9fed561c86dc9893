package pm130

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// ProtocolSetup is the IEC 60870-5 options.
type ProtocolSetup struct {
	// The sizes of 101, in octets. 104 ignores them.
	MaxFrameLength  int // 32 to 255
	LinkAddressSize int // 1 or 2
	CauseSize       int // 1 or 2
	CommonSize      int // 1 or 2
	AddressSize     int // of an object: 1 to 3. With 1, setup is out of reach on 101.

	SelectTimeout         time.Duration // whole seconds, up to 30
	ShortPulse, LongPulse time.Duration // 100 ms to 3 s

	// A period of zero is off.
	TimeSyncPeriod time.Duration // after which time tags turn invalid: whole seconds, up to 24 hours
	FreezePeriod   time.Duration // of local counter freezes: whole minutes, up to 60
	CyclicPeriod   time.Duration // on 104: 100 ms to 30 s

	// The clients that get cyclic and spontaneous data on 104. The zero address is none.
	CyclicClient, EventClient netip.Addr
	// Class1InClass2 answers an idle class 2 poll of 101 with class 1 data.
	Class1InClass2 bool

	SinglePoints, DoublePoints, MeasuredValues, Totals ClassSetup
	Units
}

// ClassSetup is the options of one class of objects.
type ClassSetup struct {
	FirstMapped int       // the address of the class's first mapped point: 1 to 4095
	StaticType  asdu.Type // answers a read
	EventType   asdu.Type // has a time tag
}

// Units are the units of floating-point values, where not V, A and kW. Readings
// are in base units whatever they are.
type Units struct{ Kilovolts, Kiloamperes, Megawatts bool }

// The offsets of the options that are also read by themselves.
const pulsesAt, classesAt, unitsAt = 6, 20, 32

func (s *ProtocolSetup) fields(d dialect) setting.Fields {
	pulse := setting.Duration(time.Millisecond, 100*time.Millisecond, 3*time.Second)
	fields := setting.Fields{
		setting.Bind(0, "MaxFrameLength", &s.MaxFrameLength, setting.Between(minFrame, maxFrame)),
		setting.Bind(1, "LinkAddressSize", &s.LinkAddressSize, setting.Between(1, 2)),
		setting.Bind(2, "CauseSize", &s.CauseSize, setting.Between(1, 2)),
		setting.Bind(3, "CommonSize", &s.CommonSize, setting.Between(1, 2)),
		setting.Bind(4, "AddressSize", &s.AddressSize, setting.Between(1, 3)),
		setting.Bind(5, "SelectTimeout", &s.SelectTimeout, setting.Duration(time.Second, 0, 30*time.Second)),
		setting.Bind(pulsesAt, "ShortPulse", &s.ShortPulse, pulse),
		setting.Bind(pulsesAt+1, "LongPulse", &s.LongPulse, pulse),
		setting.Bind(8, "TimeSyncPeriod", &s.TimeSyncPeriod, long(d, setting.Duration(time.Second, 0, 24*time.Hour))),
		setting.Bind(10, "FreezePeriod", &s.FreezePeriod, setting.Duration(time.Minute, 0, time.Hour)),
		setting.Bind(11, "CyclicPeriod", &s.CyclicPeriod, orOff(setting.Duration(time.Millisecond, 100*time.Millisecond, 30*time.Second))),
		setting.Bind(12, "CyclicClient", &s.CyclicClient, long(d, ipAddress())),
		setting.Bind(14, "EventClient", &s.EventClient, long(d, ipAddress())),
		setting.Bind(19, "Class1InClass2", &s.Class1InClass2, setting.Switch()),
		setting.Bind(unitsAt, "Kilovolts", &s.Kilovolts, setting.Switch()),
		setting.Bind(unitsAt+1, "Kiloamperes", &s.Kiloamperes, setting.Switch()),
		setting.Bind(unitsAt+2, "Megawatts", &s.Megawatts, setting.Switch()),
	}
	return slices.Concat(fields,
		s.SinglePoints.fields("SinglePoints", pm130map.Single),
		s.DoublePoints.fields("DoublePoints", pm130map.Double),
		s.MeasuredValues.fields("MeasuredValues", pm130map.Measured),
		s.Totals.fields("Totals", pm130map.Total))
}

func (s *ClassSetup) fields(name string, class pm130map.Class) setting.Fields {
	at := classesAt + 3*int(class)
	timed := slices.DeleteFunc(typesOf(class), func(t asdu.Type) bool { return !t.Timed() })
	return setting.Fields{
		setting.Bind(at, name+".FirstMapped", &s.FirstMapped, setting.Between(1, pm130map.LastMapped)),
		setting.Bind(at+1, name+".StaticType", &s.StaticType, setting.OneOf(typesOf(class)...)),
		setting.Bind(at+2, name+".EventType", &s.EventType, setting.OneOf(timed...)),
	}
}

// ReadProtocolSetup reads the IEC 60870-5 options.
func (m *Meter) ReadProtocolSetup(ctx context.Context) (s ProtocolSetup, err error) {
	err = m.readGroup(ctx, pm130map.Protocol, s.fields)
	return s, err
}

// WriteProtocolSetup writes the IEC 60870-5 options. After a change of the
// sizes, a 101 line must be opened anew with them.
func (m *Meter) WriteProtocolSetup(ctx context.Context, s ProtocolSetup) error {
	return m.writeGroup(ctx, pm130map.Protocol, s.fields)
}
