package pqmii_test

import (
	"context"
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

// FuzzRegisters reads everything from a PQMII whose registers hold anything.
func FuzzRegisters(f *testing.F) {
	f.Add([]byte{0, 1, 0, 2, 0, 3})
	f.Add([]byte{0xFF})
	var names []meters.Quantity
	for _, p := range pqmiimap.AllPoints() {
		names = append(names, p.Quantity)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		client := &plainClient{registers: make([]uint16, 0x1330)}
		for i := 0; len(data) > 0 && i < len(client.registers); i++ {
			client.registers[i] = uint16(data[2*i%len(data)])<<8 | uint16(data[(2*i+1)%len(data)])
		}
		client.registers[0] = 73
		client.registers[0x1053] %= 7
		m := must(pqmii.New(client, pqmii.Config{}))
		for _, r := range must(m.Read(t.Context(), names...)) {
			if r.Quality == meters.Good && math.IsNaN(r.Value) || r.Time.IsZero() {
				t.Errorf("%v at %v", r, r.Time)
			}
		}
		must(m.ReadProduct(t.Context()))
		_, _ = m.ReadSetpoints(t.Context()) // may refuse an analog source
		_, _ = m.ReadClock(t.Context())
	})
}

// storingClient is a plainClient whose register writes work.
type storingClient struct{ plainClient }

func (c *storingClient) WriteMultipleRegisters(_ context.Context, address, quantity uint16, value []byte) ([]byte, error) {
	for i := range quantity {
		c.registers[address+i] = uint16(value[2*i])<<8 | uint16(value[2*i+1])
	}
	return nil, nil
}

// FuzzSetpoint checks that what is accepted reads back as something that writes
// the same registers.
func FuzzSetpoint(f *testing.F) {
	f.Add(uint16(0), "Feeder")
	f.Add(uint16(1), "60")
	f.Add(uint16(48), "-0.23")
	setpoints := pqmii.Setpoints()
	f.Fuzz(func(t *testing.T, row uint16, value string) {
		name := setpoints[int(row)%len(setpoints)].Name
		client := &storingClient{plainClient{registers: image{0x1060: {17}, 0x1068: {18}}.memory().Registers}}
		m := must(pqmii.New(client, pqmii.Config{}))
		before := slices.Clone(client.registers)
		if m.WriteSetpoints(t.Context(), values{name: text(value)}) != nil {
			same(t, slices.Equal(client.registers, before), true)
			return
		}
		written := slices.Clone(client.registers)
		back := must(m.ReadSetpoints(t.Context(), name))
		same(t, slices.Collect(maps.Keys(back)), []string{name})
		noError(t, m.WriteSetpoints(t.Context(), back))
		same(t, slices.Equal(client.registers, written), true)
	})
}
