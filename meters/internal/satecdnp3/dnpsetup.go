package satecdnp3

import (
	"context"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// ReadDNPSetup reads the DNP3 options.
func (m *Meter) ReadDNPSetup(ctx context.Context) (satec.DNPSetup, error) {
	return m.model.dnpSetup().Read(ctx, m)
}

// WriteDNPSetup writes the DNP3 options.
func (m *Meter) WriteDNPSetup(ctx context.Context, setup satec.DNPSetup) error {
	return m.model.dnpSetup().Write(ctx, m, setup)
}

func (model *Model) dnpSetup() Group[satec.DNPSetup] {
	return Struct("DNP setup", func(s *satec.DNPSetup) []setting.Field {
		at := model.DNPOptions
		shortestSync := time.Duration(0)
		if model.Legacy {
			shortestSync = time.Second
		}
		fields := []setting.Field{
			setting.Bind(at, "BinaryVariation", &s.BinaryVariation, setting.From(0, 1, 2)),
			setting.Bind(at+1, "BinaryEventVariation", &s.BinaryEventVariation, setting.From(0, 1, 2)),
			setting.Bind(at+2, "CounterVariation", &s.CounterVariation, setting.From(0, 1, 5, 2, 6)),
			setting.Bind(at+3, "FrozenVariation", &s.FrozenVariation, setting.From(0, 1, 9, 5, 2, 10, 6)),
			setting.Bind(at+5, "CounterEventVariation", &s.CounterEventVariation, setting.From(0, 1, 5, 2, 6)),
			setting.Bind(at+6, "AnalogVariation", &s.AnalogVariation, setting.From(0, 1, 3, 2, 4)),
			setting.Bind(at+9, "AnalogEventVariation", &s.AnalogEventVariation, setting.From(0, 1, 3, 2, 4)),
			setting.Bind(at+scalingOption, "Scaling", &s.Scaling, setting.Switch()),
			setting.Bind(at+slotsOption, "Slots", &s.Slots, slotsCodec()),
			setting.Bind(at+16, "SelectTimeout", &s.SelectTimeout, setting.Duration(time.Second, 2*time.Second, 30*time.Second)),
			setting.Bind(at+17, "FragmentInterval", &s.FragmentInterval, setting.Duration(time.Millisecond, 50*time.Millisecond, 500*time.Millisecond)),
			setting.Bind(at+21, "TimeSyncPeriod", &s.TimeSyncPeriod, setting.Duration(time.Second, shortestSync, 24*time.Hour)),
		}
		if model.Legacy {
			return append(fields, setting.Absent("RemapEvents", &s.RemapEvents), setting.Absent("CounterScale", &s.CounterScale),
				setting.Absent("VoltageScale", &s.VoltageScale), setting.Absent("CurrentScale", &s.CurrentScale))
		}
		return append(fields,
			setting.Bind(at+remapOption, "RemapEvents", &s.RemapEvents, setting.Switch()),
			setting.Bind(at+counterScaleOption, "CounterScale", &s.CounterScale, setting.From(0, 1, 10, 100, 1000)),
			setting.Bind(at+22, "VoltageScale", &s.VoltageScale, setting.Between(60, 828)),
			setting.Bind(at+23, "CurrentScale", &s.CurrentScale, setting.Decimal(-1, 1, model.MaxCurrentScale)))
	})
}

func slotsCodec() setting.Codec[satec.EventSlots] {
	return setting.Codec[satec.EventSlots]{
		Size: len(slotTypes),
		Decode: func(raw []int) satec.EventSlots {
			return satec.EventSlots{Analog: raw[0], Binary: raw[1], Counter: raw[2]}
		},
		Encode: func(s satec.EventSlots, raw []int) error {
			if min(s.Analog, s.Binary, s.Counter) < 0 || max(s.Analog, s.Binary, s.Counter, s.Analog+s.Binary+s.Counter) > maxSlots {
				return fmt.Errorf("%+v: none may be negative, and the sum is at most %d", s, maxSlots)
			}
			copy(raw, []int{s.Analog, s.Binary, s.Counter})
			return nil
		},
	}
}
