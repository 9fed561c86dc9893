package satec

import (
	"time"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/meters"
)

// DemandSetup is how an EM920 or an SA300 averages its demands.
type DemandSetup struct {
	// PowerPeriod is the block interval: 1, 2, 5, 10, 15, 30 or 60 min, or on the EM920 also 3.
	PowerPeriod time.Duration
	// Periods is how many blocks make the sliding window: 1 to 15.
	Periods int
	// SyncInput is the digital input that starts each block, or 0 for the clock. It
	// is at most 10 on the EM920, and 48 on the SA300.
	SyncInput int
	// These are 0 to 9000 s.
	VoltPeriod, AmperePeriod, HarmonicPeriod time.Duration
}

// DNPSetup holds a meter's DNP3 options. On the PM296, any change to them resets
// the event setpoints, so write those afterwards.
type DNPSetup struct {
	// These are the numbers of the variations that the meter uses when none is asked for.
	BinaryVariation, BinaryEventVariation   int // 1 or 2
	CounterVariation, CounterEventVariation int // 1, 2, 5 or 6
	FrozenVariation                         int // 1, 2, 5, 6, 9 or 10
	AnalogVariation, AnalogEventVariation   int // 1 to 4

	// Scaling spreads each 16-bit analog value over its range.
	Scaling bool
	// Slots shares out the event setpoints. A change resets them all.
	Slots EventSlots

	SelectTimeout    time.Duration // 2 to 30 s
	FragmentInterval time.Duration // 50 to 500 ms
	// TimeSyncPeriod is how often the meter asks for the time: up to 24 h. Zero
	// means never, which the PM296 does not take.
	TimeSyncPeriod time.Duration

	// The PM296 lacks the rest, so they stay zero there.

	// RemapEvents numbers events by setpoint, not by point.
	RemapEvents bool
	// CounterScale divides 16-bit counters: 1, 10, 100 or 1000.
	CounterScale int
	// VoltageScale is the full scale of Scaling: 60 to 828 secondary volts.
	VoltageScale int
	// CurrentScale is likewise 1 to 10 secondary amperes, or to 20 on the SA300.
	CurrentScale float64
}

// EventSlots is how many event setpoints each type of point has: at most 64 in all.
type EventSlots struct{ Analog, Binary, Counter int }

// EventSetpoint makes events from one point. The zero value makes none.
type EventSetpoint struct {
	// Point is a quantity or a native address, and is read back as an address.
	Point   meters.Quantity
	Enabled bool
	Class   int // 1 to 3
	// Trigger compares the point with Threshold, which is in the point's unit.
	Trigger   Trigger
	Threshold float64
	// Log also records the events in the meter's event log. The SA300 cannot.
	Log bool
}

// Trigger is what makes an event.
type Trigger uint8

// The triggers.
const (
	OnChange Trigger = iota // a change by more than the threshold
	OnOver                  // rising over the threshold, and returning
	OnUnder                 // falling under it, and returning
)

// Class0Range is a run of points in the answer to a class 0 poll.
type Class0Range struct {
	Variation dnp3.Variation // such as dnp3.AnalogInput.Static(3)
	First     int
	// Count is at most 128, except on the PM296. Zero leaves the range unused.
	Count int
}
