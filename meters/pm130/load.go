package pm130

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// The lengths that the meter's frames on 101 can be limited to, and how much of
// such a frame is not its ASDU, at most.
const minFrame, maxFrame, frameOverhead = 32, 255, 9

// load checks the model, then reads what names and scales the points.
func (m *Meter) load(ctx context.Context) (setup, error) {
	s := m.blankSetup()
	for _, step := range []func(context.Context, *setup) error{
		m.checkModel, m.loadFrameLength, m.loadOptions, m.loadRatios, m.loadProtocol, m.loadAliases,
	} {
		if err := step(ctx, &s); err != nil {
			return setup{}, m.wrap("read setup", err)
		}
	}
	return s, nil
}

// identify checks the model anew, and reads nothing else.
func (m *Meter) identify(ctx context.Context) (*setup, error) {
	s := m.blankSetup()
	err := m.reader.UntilClosed(ctx, "check model", func(ctx context.Context) error {
		if m.supplied != nil {
			s = m.supplied.setup
			return nil
		}
		return m.checkModel(ctx, &s)
	})
	if err != nil && ctx.Err() == nil {
		m.reader.Invalidate() // the meter is away, or is another
	}
	return &s, err
}

func (m *Meter) blankSetup() setup {
	s := setup{assume: m.config.Assumptions, format: m.client.Format()}
	if m.onSerialLink() {
		s.format.MaxLength = min(s.format.MaxLength, maxFrame-frameOverhead)
	}
	return s
}

func (m *Meter) onSerialLink() bool { return m.client.Protocol() == "iec101" }

var errUnscalable = errors.New("cannot scale by the meter's setup")

func unscalable(format string, args ...any) error {
	return fail.BadReply("%w: %w", errUnscalable, fmt.Errorf(format, args...))
}

// checkModel also finds the order of words, since one of the model ID's is zero.
func (m *Meter) checkModel(ctx context.Context, s *setup) error {
	block := pm130map.Identification.Part(2, 2)
	words, err := m.fetchRegisters(ctx, s, block)
	if cause, refused := refusal(err); refused && cause != asdu.UnknownCommon || errors.Is(err, errNotParameters) {
		return &meters.ModelError{Want: "PM130", Got: fmt.Sprint("a station with no model ID at address ", block.First)}
	}
	if err != nil {
		return err
	}
	s.highWordFirst = words[0] == 0
	if s.Variant = Variant(pm130map.VariantOf(s.join(words))); s.Variant == 0 {
		return &meters.ModelError{Want: "PM130", Got: fmt.Sprint("model ID ", s.join(words))}
	}
	return nil
}

func (m *Meter) loadFrameLength(ctx context.Context, s *setup) error {
	if !m.onSerialLink() {
		return nil
	}
	length, err := m.fetchRegisters(ctx, s, pm130map.Protocol.Part(0, 1))
	if err == nil && length[0] >= minFrame {
		s.format.MaxLength = min(s.format.MaxLength, length[0]-frameOverhead)
	}
	return err
}

// loadOptions also finds the form of floating-point parameters, from the
// starting voltage: 15 to 50 in tenths, or 1.5 to 5.
func (m *Meter) loadOptions(ctx context.Context, s *setup) error {
	values, err := m.fetch(ctx, s, pm130map.Options)
	if err != nil {
		return err
	}
	starting := values[startingVoltageAt]
	s.trueValues = s.assume.Parameters == TrueValues || s.assume.Parameters == DetectForm && starting >= 1.5 && starting <= 5
	registers := s.registers(pm130map.Options, values)
	if registers[resolutionAt] > 1 {
		return unscalable("the resolution option is %v", values[resolutionAt])
	}
	var options OptionsSetup
	options.fields(s.dialect).Decode(registers)
	s.HighResolution, s.PhaseEnergy = options.HighResolution, options.PhaseEnergy
	return nil
}

func (m *Meter) loadRatios(ctx context.Context, s *setup) error {
	var basic BasicSetup
	registers, err := m.fetchRegisters(ctx, s, pm130map.Basic)
	if err != nil {
		return err
	}
	basic.fields(s.dialect).Decode(registers)
	if registers, err = m.fetchRegisters(ctx, s, pm130map.Scales); err != nil {
		return err
	}
	s.Scales.fields(s.dialect).Decode(registers)
	if registers, err = m.fetchRegisters(ctx, s, pm130map.Factory.Part(currentInputAt, 1)); err != nil {
		return err
	}
	factor := cmp.Or(s.assume.PTFactor, basic.PTFactor)
	switch {
	case factor != 1 && factor != 10:
		return unscalable("the PT multiplication factor is %d", factor)
	case basic.PTRatio < 1 || basic.PTRatio > maxPTRatio:
		return unscalable("the PT ratio is %v", basic.PTRatio)
	}
	s.Wiring, s.PTRatio, s.NominalFrequency = basic.Wiring, inTenths(basic.PTRatio).times(float64(factor)), basic.NominalFrequency
	s.CTPrimary, s.CTSecondary = basic.CTPrimary, registers[0]
	if err := s.check(); err != nil {
		return unscalable("%w", err)
	}
	return nil
}

func (m *Meter) loadProtocol(ctx context.Context, s *setup) error {
	registers, err := m.fetchRegisters(ctx, s, pm130map.Protocol.Part(classesAt, pm130map.Protocol.Count-classesAt))
	if err != nil {
		return err
	}
	for class := range s.classes {
		s.classes[class] = classOptions{firstMapped: registers[3*class], staticType: asdu.Type(registers[3*class+1])}
	}
	units := registers[unitsAt-classesAt:]
	for _, option := range units {
		if option > 1 && option != absent { // firmware before 11.23.8 has none
			return unscalable("a units option is %d", option)
		}
	}
	s.Units = Units{Kilovolts: units[0] == 1, Kiloamperes: units[1] == 1, Megawatts: units[2] == 1}
	return nil
}

// loadAliases reads the point map, which is long, only once it has been needed.
func (m *Meter) loadAliases(ctx context.Context, s *setup) error {
	if !m.needsAliases.Load() {
		return nil
	}
	registers, err := m.fetchRegisters(ctx, s, pm130map.PointMap)
	copy(s.aliases[:], s.resolve(registers))
	s.hasAliases = true
	return err
}
