package satecdnp3

import (
	"context"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
)

// Registers are always read in 32 bits: in 16 they would be clipped or scaled.
var (
	inputRegister  = dnp3.AnalogInput.Static(3)
	outputRegister = dnp3.AnalogOutput.Static(1)
)

// notFitted is what a reserved register reads.
const notFitted = 65535

// Registers holds the identity and setup registers that a meter has sent.
type Registers map[address]int

type address struct {
	kind  dnp3.Type
	index int
}

// Input returns an analog input, or 0 if the meter did not send it.
func (r Registers) Input(index int) int { return r[address{dnp3.AnalogInput, index}] }

// Setting returns an analog output, or 0 if the meter did not send it or it is
// not between low and high.
func (r Registers) Setting(index, low, high int) float64 {
	if value := r[address{dnp3.AnalogOutput, index}]; low <= value && value <= high {
		return float64(value)
	}
	return 0
}

func (r Registers) hasSetting(index int) bool {
	_, sent := r[address{dnp3.AnalogOutput, index}]
	return sent
}

func (r Registers) need(kind dnp3.Type, index int) (int, error) {
	value, ok := r[address{kind, index}]
	if !ok {
		return 0, fail.BadReply("the meter did not send %v:%d", kind, index)
	}
	return value, nil
}

// Inputs names analog inputs.
func Inputs(indexes ...int) []dnp3meter.Want { return wants(inputRegister, indexes) }

// Settings names analog outputs.
func Settings(indexes ...int) []dnp3meter.Want { return wants(outputRegister, indexes) }

func wants(v dnp3.Variation, indexes []int) []dnp3meter.Want {
	list := make([]dnp3meter.Want, len(indexes))
	for i, index := range indexes {
		list[i] = dnp3meter.Want{Variation: v, Index: uint16(index)}
	}
	return list
}

// registers reads those of wants that the meter has. The planner bridges gaps of
// two registers at most, and all gaps that small are listed as reserved.
func (m *Meter) registers(ctx context.Context, wants []dnp3meter.Want) (Registers, error) {
	r := make(Registers, len(wants))
	err := dnp3meter.ReadOnce(ctx, m.client, dnp3meter.Rules{}, wants, func(i int, p *dnp3.Point) {
		// One that comes in 16 bits all the same is of no use if it may be clipped.
		clipped := p.Variation != wants[i].Variation && p.Value == 32767
		if p.Good() && !clipped {
			r[address{p.Type, int(p.Index)}] = int(p.Value)
		}
	})
	return r, err
}

// checkedRegisters is registers, after the model has been checked.
func (m *Meter) checkedRegisters(ctx context.Context, wants []dnp3meter.Want) (r Registers, err error) {
	err = m.reader.Consistently(ctx, func(*State) (err error) {
		r, err = m.registers(ctx, wants)
		return err
	})
	return r, err
}

// settings returns count analog outputs from first on.
func (r Registers) settings(first, count int) (raw []int, err error) {
	raw = make([]int, count)
	for i := range raw {
		if raw[i], err = r.need(dnp3.AnalogOutput, first+i); err != nil {
			return nil, err
		}
	}
	return raw, nil
}
