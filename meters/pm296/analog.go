package pm296

import (
	"context"
	"fmt"
	"math"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/satecdnp3"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
)

// AnalogOutput is what one current output shows. The zero value shows nothing.
type AnalogOutput struct {
	// Quantity is one that an output can show, such as "current.l1" or
	// "frequency.cycle". A parameter that is not documented reads as "ID:" and its number.
	Quantity meters.Quantity
	// ZeroScale and FullScale are the values, in the quantity's unit, at the two
	// ends of the output's range. For a signed power factor, -0.001 stands for -0.
	ZeroScale, FullScale float64
}

// parameters is table 3-18: runs of parameter IDs, and the points that they show.
var parameters = []struct{ id, count, point int }{
	{3072, 6, 35840}, {3090, 15, 35858}, // real-time values per phase
	{3840, 6, 36608},                   // real-time totals
	{4096, 3, 36864}, {4899, 1, 36869}, // real-time auxiliary values
	{4352, 6, 37120}, {4358, 3, 37150}, // averages per phase
	{5120, 6, 37888}, {5126, 3, 37898}, // average totals
	{5376, 3, 38144},                   // average auxiliary values
	{5647, 3, 38415}, {5658, 2, 38426}, // accumulated demands
}

// eachParameter yields the ID and the native address of every parameter.
func eachParameter(yield func(id int, address meters.Quantity) bool) {
	for _, run := range parameters {
		for i := range run.count {
			if !yield(run.id+i, meters.Quantity(reader.Address("AI", run.point+i))) {
				return
			}
		}
	}
}

func decodeOutput(state *satecdnp3.State, raw []int) AnalogOutput {
	if raw[0] == 0 {
		return AnalogOutput{}
	}
	for id, address := range eachParameter {
		if id == raw[0] {
			entry := state.Table.Find(address)
			scale := state.Setup.Value(entry.Spec.Format, math.Inf(-1), math.Inf(1))
			return AnalogOutput{entry.Quantity, scale.Decode(raw[1:]), scale.Decode(raw[2:])}
		}
	}
	return AnalogOutput{meters.Quantity(fmt.Sprint("ID:", raw[0])), float64(raw[1]), float64(raw[2])}
}

func encodeOutput(state *satecdnp3.State, output AnalogOutput, raw []int) error {
	if output == (AnalogOutput{}) {
		raw[0] = 0
		return nil
	}
	// Some quantities have two parameters. The one in use is as good as the other.
	keep := decodeOutput(state, raw).Quantity == output.Quantity
	for id, address := range eachParameter {
		entry := state.Table.Find(address)
		if entry.Quantity != output.Quantity || entry.Void || keep && id != raw[0] {
			continue
		}
		low, high := state.Setup.Range(entry.Spec.Format)
		scale := state.Setup.Value(entry.Spec.Format, low, high)
		raw[0] = id
		if err := scale.Encode(output.ZeroScale, raw[1:]); err != nil {
			return fmt.Errorf("the zero scale %w", err)
		}
		if err := scale.Encode(output.FullScale, raw[2:]); err != nil {
			return fmt.Errorf("the full scale %w", err)
		}
		return nil
	}
	return fmt.Errorf("as the meter is wired, an analog output cannot show %q", output.Quantity)
}

func outputs(name string, first, count int) satecdnp3.Group[[]AnalogOutput] {
	return satecdnp3.List(name, first, func(*satecdnp3.State) int { return count }, func(state *satecdnp3.State) setting.Codec[AnalogOutput] {
		return setting.Codec[AnalogOutput]{
			Size:   3,
			Decode: func(raw []int) AnalogOutput { return decodeOutput(state, raw) },
			Encode: func(output AnalogOutput, raw []int) error { return encodeOutput(state, output, raw) },
		}
	})
}

var (
	outputSetup   = outputs("analog output setup", 192, 2)
	expanderSetup = outputs("expander setup", 256, 16)
)

// ReadAnalogOutputSetup reads the 2 analog outputs' setups.
func (m *Meter) ReadAnalogOutputSetup(ctx context.Context) ([]AnalogOutput, error) {
	return outputSetup.Read(ctx, m.core)
}

// WriteAnalogOutputSetup writes the first len(outputs) of the 2 analog outputs' setups.
func (m *Meter) WriteAnalogOutputSetup(ctx context.Context, outputs []AnalogOutput) error {
	return satecdnp3.WriteList(ctx, m.core, outputSetup, outputs)
}

// ReadExpanderSetup reads the 16 expander channels' setups.
func (m *Meter) ReadExpanderSetup(ctx context.Context) ([]AnalogOutput, error) {
	return expanderSetup.Read(ctx, m.core)
}

// WriteExpanderSetup writes the first len(channels) of the 16 expander channels' setups.
func (m *Meter) WriteExpanderSetup(ctx context.Context, channels []AnalogOutput) error {
	return satecdnp3.WriteList(ctx, m.core, expanderSetup, channels)
}
