// Package sunspecsim simulates a SunSpec meter: model 203, or 204 on three wires,
// whose scale factors follow its values.
package sunspecsim

import (
	"encoding/binary"
	"math"
	"slices"
	"strings"

	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/internal/tables/sunspecmap"
)

const (
	base         = 40000
	commonLength = 66
	readHolding  = 3
	maxRead      = 125
)

// Meter is a [modbussim.Unit].
type Meter struct{ state *sim.State }

// New returns a meter that measures state.
func New(state *sim.State) *Meter { return &Meter{state} }

// Handle implements [modbussim.Unit].
func (m *Meter) Handle(request []byte) []byte {
	if request[0] != readHolding || len(request) != 5 {
		return modbussim.Exception(request, modbussim.IllegalFunction)
	}
	first, count := int(binary.BigEndian.Uint16(request[1:]))-base, int(binary.BigEndian.Uint16(request[3:]))
	image := m.image()
	switch {
	case count < 1 || count > maxRead:
		return modbussim.Exception(request, modbussim.IllegalDataValue)
	case first < 0 || 2*(first+count) > len(image):
		return modbussim.Exception(request, modbussim.IllegalDataAddress)
	}
	return append([]byte{readHolding, byte(2 * count)}, image[2*first:][:2*count]...)
}

func (m *Meter) image() []byte {
	common := make([]byte, 2*commonLength)
	for offset, text := range map[int]string{0: "gridpoll", 16: "SunSpec simulator", 40: "1.0", 48: "0000001"} {
		copy(common[2*offset:], text)
	}
	id := 203
	if m.state.Setup().Wiring == sim.Delta {
		id = 204
	}
	return slices.Concat([]byte(sunspecmap.Marker), framed(sunspecmap.Common, common), framed(id, m.measurements(id)), framed(sunspecmap.End, nil))
}

func framed(id int, body []byte) []byte {
	header := binary.BigEndian.AppendUint16(nil, uint16(id))
	return append(binary.BigEndian.AppendUint16(header, uint16(len(body)/2)), body...)
}

func (m *Meter) measurements(id int) []byte {
	model := sunspecmap.Lookup(id)
	values, exponents := make([]float64, len(model.Points)), map[int]int{}
	for i, p := range model.Points {
		values[i] = m.value(p)
		finest, largest := -2, float64(math.MaxInt16)
		if p.Type == sunspecmap.Acc32 {
			finest, largest = 0, math.MaxUint32-1
		}
		if _, set := exponents[p.Scale]; !set {
			exponents[p.Scale] = finest
		}
		for exponents[p.Scale] < 10 && math.Abs(values[i]) > largest*math.Pow10(exponents[p.Scale]) {
			exponents[p.Scale]++
		}
	}
	body := make([]byte, 2*model.Length)
	for i, p := range model.Points {
		at := body[2*p.Offset:]
		if p.Scale == sunspecmap.Unscaled { // the events
			if values[i] != 0 {
				binary.BigEndian.PutUint32(at, binary.BigEndian.Uint32(at)|p.Mask)
			}
			continue
		}
		binary.BigEndian.PutUint16(body[2*p.Scale:], uint16(exponents[p.Scale]))
		count := int64(math.Round(values[i] / math.Pow10(exponents[p.Scale])))
		switch lacking := id == 204 && needsNeutral(p); {
		case p.Type == sunspecmap.Acc32 && !lacking:
			binary.BigEndian.PutUint32(at, uint32(count))
		case p.Type == sunspecmap.Int16 && lacking:
			binary.BigEndian.PutUint16(at, 0x8000)
		case p.Type == sunspecmap.Int16:
			binary.BigEndian.PutUint16(at, uint16(count))
		}
	}
	return body
}

func needsNeutral(p *sunspecmap.Point) bool {
	return p.Phase != 0 && (p.Is("power") || p.Is("energy")) || p.Unit == meters.Volt && strings.HasSuffix(string(p.Quantity), "n") || p.Is("voltage.ln")
}

// value fills in the sums and shares that the circuit lacks.
func (m *Meter) value(p *sunspecmap.Point) float64 {
	v := m.state.Value(p.Quantity)
	switch words := strings.Split(string(p.Quantity), "."); {
	case p.Active != nil:
		return 100 * v
	case v == 0 && p.Quantity == "current.total":
		return 3 * m.state.Value("current.avg")
	case v == 0 && p.Is("energy") && p.Phase != 0:
		return m.state.Value(meters.Quantity(strings.Join(slices.Delete(words, 2, 3), "."))) / 3
	}
	return v
}
