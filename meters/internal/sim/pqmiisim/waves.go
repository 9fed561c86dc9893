package pqmiisim

import (
	"fmt"
	"math"
	"math/cmplx"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

const (
	inputs        = 7 // Ia, Ib, Ic, In, Va, Vb, Vc
	currentInputs = 4
	fullScale     = 16000 // counts
	highestOrder  = 62

	// A capture appears this long after its trigger.
	captureDelay = 40 * time.Millisecond
)

// On three wires, phase B is on the VN terminal.
var (
	wyeInputs   = [inputs]meters.Quantity{"current.l1", "current.l2", "current.l3", "current.n", "voltage.l1n", "voltage.l2n", "voltage.l3n"}
	deltaInputs = [inputs]meters.Quantity{"current.l1", "current.l2", "current.l3", "", "voltage.l12", "", "voltage.l23"}
)

func (m *Meter) installCaptures() {
	capture := m.delayed(0x0620, 0x09D9, func(uint16) {
		m.putStamp(0x0620, m.state.Now())
		m.regs[0x0624] = m.regs[0x0440]
		for input := range inputs {
			at := uint16(0x0628 + 0x88*input)
			m.putLong(at, m.scaleFactor(input))
			copy(m.regs[at+2:], m.sample(input, m.scaleFactor(input), 64, 128))
		}
	})
	m.onPlainCommand(pqmiimap.OpCaptureWaveform, "capture waveform", func() { capture(0) })

	cycle := m.delayed(0x04F8, 0x05FF, func(parameter uint16) {
		input := int(parameter) - 1
		m.regs[0x04F8], m.regs[0x04FB] = parameter, m.regs[0x0440]
		m.putLong(0x04F9, m.scaleFactor(input))
		m.putStamp(0x04FC, m.state.Now())
		copy(m.regs[0x0500:], m.sample(input, m.scaleFactor(input), 256, 256))
	})
	m.onCommand(pqmiimap.OpSampleHighSpeed, func(data []uint16) error {
		if data[0] < 1 || data[0] > inputs {
			return errBadData
		}
		cycle(data[0])
		m.state.Record("capture cycle")
		return nil
	})
}

// delayed returns a trigger, captureDelay after which a read of the range finds
// that fill has run.
func (m *Meter) delayed(first, last uint16, fill func(data uint16)) (trigger func(data uint16)) {
	var due time.Time
	var pending uint16
	m.onRead(first, last, func() {
		if !due.IsZero() && !due.After(time.Now()) {
			due = time.Time{}
			fill(pending)
		}
	})
	return func(data uint16) { due, pending = time.Now().Add(captureDelay), data }
}

// scaleFactor is 10000 times the value of a count, when fullScale is the peak of
// twice the CT primary or of 600 V at the terminals.
func (m *Meter) scaleFactor(input int) uint32 {
	rms := 2 * float64(m.regs[pqmiimap.RegCTPrimary])
	if input >= currentInputs {
		rms = 600
		switch m.regs[pqmiimap.RegVTWiring] {
		case pqmiimap.WiringWye3VT, pqmiimap.WiringWye2VT, pqmiimap.WiringDelta2VT:
			rms *= float64(m.regs[pqmiimap.RegVTRatio]) / 10
		}
	}
	return uint32(math.Round(rms * math.Sqrt2 / fullScale * 10000))
}

// sample returns the counts of a wave with the state's RMS value, angle and
// harmonics. It starts where the voltage of phase A rises through zero.
func (m *Meter) sample(input int, factor uint32, perCycle, count int) []uint16 {
	name, sign := wyeInputs[input], 1.0
	if m.threeWire() {
		if name = deltaInputs[input]; name == "voltage.l23" {
			sign = -1
		}
	}
	samples := make([]uint16, count)
	if name == "" || factor == 0 {
		return samples
	}
	var orders [highestOrder + 1]float64
	squares := 1.0
	for order := 2; order <= highestOrder; order++ {
		orders[order] = m.state.Value(meters.Quantity(fmt.Sprintf("harmonic.%s.h%02d", name, order))) / 100
		squares += orders[order] * orders[order]
	}
	orders[1] = 1
	peak := sign * m.state.Value(name) * math.Sqrt(2/squares) * 10000 / float64(factor)
	angle := m.state.Value(name+".angle") * math.Pi / 180
	for i := range samples {
		step, turn, sum := cmplx.Rect(1, angle+2*math.Pi*float64(i)/float64(perCycle)), complex(1, 0), 0.0
		for _, share := range orders {
			sum, turn = sum+share*imag(turn), turn*step
		}
		samples[i] = uint16(int16(min(max(math.Round(peak*sum), math.MinInt16), math.MaxInt16)))
	}
	return samples
}
