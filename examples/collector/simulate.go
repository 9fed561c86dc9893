package main

import (
	"context"
	"errors"
	"math"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/fleet"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/poller"
)

// circuit is what a simulated meter measures. The loads are large, so that
// registers that count whole kilowatt-hours move within seconds.
type circuit struct {
	model                string
	current, powerFactor float64 // on average
	shift                float64 // of its waves, in radians
}

var circuits = []circuit{
	{"pm296", 2600, 0.95, 0},
	{"em920", 3200, 0.97, 1.3},
	{"sa300", 2100, 0.92, 2.9},
	{"pm130", 1500, 0.88, 4.1},
	{"pqmii", 1800, 0.94, 5.4},
}

// waves add up to the swing of a load about its average.
var waves = []struct{ seconds, size float64 }{{86400, 0.15}, {2300, 0.12}, {170, 0.16}, {47, 0.07}, {11, 0.025}}

// at returns the load as a multiple of its average, and its integral in hours
// since the year began. Both follow from the clock alone, so the registers go on
// from where they were when the collector is started again on the same store.
func (c circuit) at(now time.Time) (level, hours float64) {
	t := now.Sub(time.Date(now.UTC().Year(), 1, 1, 0, 0, 0, 0, time.UTC)).Seconds()
	level, seconds := 1.0, t
	for i, w := range waves {
		speed, shift := 2*math.Pi/w.seconds, c.shift*float64(i+1)
		level += w.size * math.Sin(speed*t+shift)
		seconds += w.size / speed * (math.Cos(shift) - math.Cos(speed*t+shift))
	}
	return level, seconds / 3600
}

// The load changes no more often than this, since each change makes a dozen events.
const loadStep = 2 * time.Second

// drive brings a meter's load and registers to the present.
func (c circuit) drive(meter *metertest.Meter, now time.Time) error {
	level, _ := c.at(now.Truncate(loadStep))
	_, hours := c.at(now)
	voltage := 230 - 6*(level-1) // it sags under load
	err := meter.SetLoad(metertest.Load{Voltage: voltage, Current: c.current * level * 230 / voltage, PowerFactor: c.powerFactor})
	for register, power := range map[meters.Quantity]meters.Quantity{
		meters.EnergyActiveImport:   meters.PowerActiveTotal,
		meters.EnergyReactiveImport: meters.PowerReactiveTotal,
		meters.EnergyApparentTotal:  meters.PowerApparentTotal,
	} {
		err = errors.Join(err, meter.Set(register, meter.Value(power)/level*hours))
	}
	return err
}

// simulate starts a meter of five models on loopback.
func simulate() (entries []fleet.Meter, stop func(), err error) {
	var running sync.WaitGroup
	ctx, cancel := context.WithCancel(context.Background())
	stop = func() { cancel(); running.Wait() }
	for _, c := range circuits {
		meter, err := metertest.Start(metertest.Config{Model: c.model, Setup: metertest.Setup{CTPrimary: 5000}})
		if err == nil {
			err = c.drive(meter, time.Now())
			running.Go(func() { c.run(ctx, meter) })
		}
		if err != nil {
			stop()
			return nil, nil, err
		}
		device := meter.Device()
		entries = append(entries, fleet.Meter{
			Name: "simulated-" + c.model, Line: device.Endpoint, Device: device,
			Groups: []poller.Group{{Name: "default", Interval: time.Second}},
		})
	}
	return entries, stop, nil
}

// run drives a meter until ctx ends, and then closes it.
func (c circuit) run(ctx context.Context, meter *metertest.Meter) {
	defer meter.Close()
	for ticks := time.Tick(500 * time.Millisecond); ; {
		select {
		case now := <-ticks:
			_ = c.drive(meter, now) // it has succeeded once
		case <-ctx.Done():
			return
		}
	}
}
